"""Estimates written out for people, to the digits that their errors justify."""

from collections.abc import Iterable

from diffrig.analysis.result import Estimate
from diffrig.cli.display import _like, format_estimate

__all__ = ["format_estimate", "format_interval", "main_name"]


def main_name(names: Iterable[str]) -> str:
    """The result to show first."""
    return min(names, key=lambda name: name != "D")


def format_interval(estimate: Estimate) -> str:
    """The 95 % interval from the data alone: "280.9 to 310.8"."""
    low, high = (_like(end, estimate.value, estimate.stderr) for end in estimate.ci95)
    return "not known" if low == high else f"{low} to {high}"
