"""Published measurements, played into the firmware's inputs in place of simulated physics."""

import math

import numpy as np
from numpy.typing import NDArray

from diffrig.examples import REFERENCE
from diffrig.readers import read_table
from diffrig.simulator.plants.base import Plant
from diffrig.simulator.plants.elution import ElutionPlant

_DWELL_S = 20.0
_EDGE_S = 0.25  # kept clear at both ends of a channel, since a bin may close a little late
_MV_PER_UNIT = 0.125  # a whole number of the converter's steps, so that nothing is rounded


class TwoBulbReplay(Plant):
    """Mistler's 256 scaler channels of 1966, pulse for pulse, from the start of each run."""

    true_d = math.nan  # nobody knows it

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self._counts = read_table(REFERENCE / "two-bulb-co2.csv").columns[1].values.astype(int)
        self._pulses_s = np.empty(0)

    def prepare(self) -> None:
        channels = np.repeat(np.arange(len(self._counts)), self._counts)
        within_s = self.rng.uniform(_EDGE_S, _DWELL_S - _EDGE_S, len(channels))
        self._pulses_s = self.time_s + np.sort(channels * _DWELL_S + within_s)

    def step(self, duration_s: float) -> None:
        """The record is laid out whole in `prepare`."""

    def read(self, sensor: str) -> tuple[float, str]:
        return {"temperature": (293.15, "K"), "pressure": (210.0, "mTorr")}[sensor]

    def take_pulses(self, counter: str) -> NDArray[np.float64]:
        due = int(np.searchsorted(self._pulses_s, self.time_s)) if counter == "detector" else 0
        taken, self._pulses_s = self._pulses_s[:due], self._pulses_s[due:]
        return taken


class ElutionReplay(Plant):
    """Tang's propane peak of 1983, timed by how long the carrier has moved since the cut.

    The thesis has no record of the first detector, so that one is simulated.
    """

    true_d = math.nan

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        time, signal = read_table(REFERENCE / "elution-propane.csv").columns
        self._signal_mv = signal.values * _MV_PER_UNIT
        self._halfway_s = (time.values[1:] + time.values[:-1]) / 2
        self._lead_in = ElutionPlant(seed)
        self.prepare()

    def prepare(self) -> None:
        self._lead_in.prepare()
        self._moved_s: float | None = None

    def set_valve(self, name: str, is_open: bool) -> None:
        super().set_valve(name, is_open)
        if name == "inject":
            self._lead_in.set_valve(name, is_open)
        elif name == "cut" and is_open:
            self._moved_s = 0.0

    def step(self, duration_s: float) -> None:
        self._lead_in.step(duration_s)
        if self._moved_s is not None and not self.open.get("arrest"):
            # Time zero is the middle of the cut.
            self._moved_s += duration_s / 2 if self.open.get("cut") else duration_s

    def read(self, sensor: str) -> tuple[float, str]:
        if sensor != "detector":
            return self._lead_in.read(sensor)
        if self._moved_s is None:
            return 0.0, "mV"
        # The nearest point, because interpolating would smooth the measurement's own noise.
        return float(self._signal_mv[np.searchsorted(self._halfway_s, self._moved_s)]), "mV"
