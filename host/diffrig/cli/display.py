"""A result as people read it in a terminal. Plain text, so that nobody's words become markup."""

import math
import shutil
import textwrap

from diffrig.analysis.result import Estimate, Result

_UNITS = {"cm2/s": "cm²/s", "cm2": "cm²", "mol/cm3": "mol/cm³"}
_MAX_WIDTH = 100
_FINEST = 1e-5  # an error below this share of its value is written apart from it


def format_estimate(estimate: Estimate) -> str:
    """The value with its combined standard uncertainty: "296.6 ± 9.4 cm²/s"."""
    return _with_error(estimate.value, estimate.uncertainty, estimate.unit)


def print_result(result: Result) -> None:
    """Print D with its error, the other results, the budget, the prediction and the warnings."""
    print("\n".join(_printable(line) for line in _lines(result)), flush=True)


def _lines(result: Result) -> list[str]:
    if not result.results:
        return _warnings(result)
    first = "D" if "D" in result.results else next(iter(result.results))
    main = result.results[first]
    lines = [f"{first} = {format_estimate(main)}  ({result.method}; standard uncertainty)"]
    if main.stderr:
        low, high = (_like(end, main.value, main.stderr) for end in main.ci95)
        tiny = main.stderr < _FINEST * abs(main.value)
        alone = f"{main.stderr:.1e}" if tiny else _like(main.stderr, main.value, main.stderr)
        lines.append(f"  from the data alone: ± {alone}, 95 % interval {low} to {high}")
    others = [(n, format_estimate(e)) for n, e in result.results.items() if n != first]
    lines += _table("Also found", others)
    lines += _table("Conditions", [(n, format_estimate(e)) for n, e in result.conditions.items()])
    corrections = result.details.get("corrections", {})
    lines += _table("Corrections to D", [(n, f"{c:+.2g} cm²/s") for n, c in corrections.items()])
    per_unit = 1 / abs(main.value or 1)
    shares = [
        (s.source, f"{s.uncertainty * per_unit:6.2%} of {first}  {s.fraction:4.0%} of the variance")
        for s in result.budget.get(first, [])
    ]
    lines += _table("Uncertainty budget, largest first", shares)
    if result.prediction and (summary := result.prediction.get("summary")):
        lines += ["", *_wrapped(summary, "", "")]
    return lines + _warnings(result)


def _warnings(result: Result) -> list[str]:
    lines = ["", "Warnings"] if result.warnings else []
    for notice in result.warnings:
        lines += _wrapped(f"{notice.code}: {notice.message}", "  ", "    ")
    return lines


def _table(title: str, rows: list[tuple[str, str]]) -> list[str]:
    width = max((len(name) for name, _ in rows), default=0)
    return ["", title, *(f"  {name:<{width}}  {text}" for name, text in rows)] if rows else []


def _wrapped(text: str, first: str, rest: str) -> list[str]:
    width = max(min(shutil.get_terminal_size((_MAX_WIDTH, 24)).columns, _MAX_WIDTH), 40)
    return textwrap.wrap(
        text, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )


def _printable(line: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in line)


def _places(value: float, error: float) -> tuple[int, int]:
    """The power of ten to factor out, and the decimals that show two digits of the error."""
    size = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -3 <= size < 5 else size
    last = max(math.floor(math.log10(float(f"{error:.1e}"))) - 1, size - 6)
    return power, max(power - last, 0)


def _has_error(value: float | None, error: float | None) -> bool:
    # A stored result holds None where a number was not finite.
    return value is not None and error is not None and math.isfinite(value + error) and error > 0


def _like(number: float, value: float, error: float) -> str:
    """`number`, written to the same place as `value` ± `error`."""
    if not _has_error(value, error) or not _has_error(number, error):
        return "unknown"
    power, decimals = _places(value, error)
    return f"{number / 10.0**power:.{decimals}f}" + (f"e{power}" if power else "")


def _with_error(value: float, error: float, unit: str) -> str:
    if _has_error(value, error) and error < _FINEST * abs(value):
        text = f"{value:.7g} ± {error:.1e}"
    elif _has_error(value, error):
        power, decimals = _places(value, error)
        text = f"{value / 10.0**power:.{decimals}f} ± {error / 10.0**power:.{decimals}f}"
        text = f"({text})e{power}" if power else text
    else:
        text = "unknown" if value is None else f"{value:.6g}"
    return f"{text} {_UNITS.get(unit, unit)}".rstrip()
