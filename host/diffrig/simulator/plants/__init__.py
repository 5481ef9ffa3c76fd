"""Simulated apparatus, one module for each method."""

import importlib

from diffrig import examples
from diffrig.errors import InputError
from diffrig.simulator.plants.base import Plant

# Loaded by name, since some need parts of scipy that take a second to import.
_PLANTS = {
    "two-bulb": "two_bulb.TwoBulbPlant",
    "arrested-elution": "elution.ElutionPlant",
    "permeation": "permeation.PermeationPlant",
    "porous-plug": "plug.PlugPlant",
    "diaphragm": "diaphragm.DiaphragmPlant",
}
_REPLAYS = {"two-bulb": "replay.TwoBulbReplay", "arrested-elution": "replay.ElutionReplay"}


def make_plant(method: str, seed: int, true_d: float | None = None, replay: bool = False) -> Plant:
    """The apparatus for a method's example rig. A replay's `true_d` is NaN, as nobody knows it."""
    examples.experiment_path(method, replay)  # refuses an unknown method, and a missing replay
    if replay and true_d is not None:
        raise InputError("a replay plays a measurement, so its true D cannot be set.")
    module, _, name = (_REPLAYS if replay else _PLANTS)[method].partition(".")
    plant: type[Plant] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
    return plant(seed) if replay else plant(seed, true_d)
