"""Measure diffusion coefficients, fit them and compare them with theory.

>>> import diffrig
>>> result = diffrig.fit("peak.csv", setup="peak.toml")  # doctest: +SKIP
>>> result.results["D"].value  # doctest: +SKIP
"""

from importlib import import_module
from typing import Any

from diffrig.errors import DiffrigError, FitError, InputError, LinkError
from diffrig_protocol.version import RELEASE as __version__

# Loaded on first use, so that `diffrig --help` does not wait for scipy.
_HOMES = {
    "fit": "diffrig.fitting",
    "predict": "diffrig.theory",
    "open_store": "diffrig.store",
    "demo": "diffrig.demonstration",
    "run": "diffrig.jobs",
    "stop": "diffrig.jobs",
    "status": "diffrig.jobs",
    "sync": "diffrig.jobs",
    "campaign": "diffrig.campaigns.job",
    "refit": "diffrig.refitting",
    "attach": "diffrig.refitting",
}

__all__ = ["DiffrigError", "FitError", "InputError", "LinkError", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'diffrig' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
