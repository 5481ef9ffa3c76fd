"""Making, storing and applying calibrations. docs/calibration.md describes them."""

from diffrig.calibration.cell import cell_constant_from_runs, cell_constant_from_table
from diffrig.calibration.curves import reference_curve
from diffrig.calibration.files import FOLDER, load, save
from diffrig.calibration.flowmeter import flowmeter_curve
from diffrig.calibration.record import Calibration
from diffrig.calibration.titration import titration

__all__ = [
    "FOLDER",
    "Calibration",
    "cell_constant_from_runs",
    "cell_constant_from_table",
    "flowmeter_curve",
    "load",
    "reference_curve",
    "save",
    "titration",
]
