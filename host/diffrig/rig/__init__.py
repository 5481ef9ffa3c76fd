"""Rig and experiment files, checked and compiled to what the board runs."""

from diffrig.rig.compiler import board_files
from diffrig.rig.experiment import Experiment, load_experiment, parse_experiment
from diffrig.rig.model import Rig, load_rig, parse_rig

__all__ = [
    "Experiment",
    "Rig",
    "board_files",
    "load_experiment",
    "load_rig",
    "parse_experiment",
    "parse_rig",
]
