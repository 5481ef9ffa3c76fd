"""The virtual target: the firmware under MicroPython's unix port, with the jumpers simulated."""

import numpy as np

from diffrig.simulator.instrument import VirtualInstrument
from diffrig.simulator.plants.base import Plant
from diffrig_protocol import bench
from hil_tests import wiring
from hil_tests.targets.cable import Cable

FAULTS = {"hang": bench.HANGS, "fail": bench.RAISES}


class Jumpers(Plant):
    true_d = 0.0

    def __init__(self):
        super().__init__(seed=0)
        self.faults = {}
        self._coming = {"pulses": np.empty(0), "echo": np.empty(0)}

    def set_valve(self, name, is_open):
        super().set_valve(name, is_open)
        if name in FAULTS:
            self.faults.clear()
            self.faults.update({"gauge": FAULTS[name]} if is_open else {})
        elif is_open and name == "gate":
            self._coming["echo"] = np.append(self._coming["echo"], self.time_s)
        elif is_open and name in wiring.TRAINS_NS:
            self._coming["pulses"] = self.time_s + np.cumsum(wiring.TRAINS_NS[name]) / 1e9

    def step(self, duration_s):
        pass

    def read(self, sensor):
        high = {
            "gauge": self.open["pressurise"],
            "supply": not self.open["unplug"],
            "witness": self.open["held"],
        }[sensor]
        if sensor == "supply" and not high:
            raise KeyError(sensor)
        return 3.3 * high, "V"

    def take_pulses(self, counter):
        coming = self._coming[counter]
        due, self._coming[counter] = np.split(coming, [np.searchsorted(coming, self.time_s)])
        return due


class VirtualTarget(Cable):
    chip = None

    def __init__(self):
        jumpers = Jumpers()
        self.instrument = VirtualInstrument(wiring.RIG, jumpers)
        jumpers.faults = self.instrument.bench.faults
        super().__init__(self.instrument.port.name)

    def close(self):
        self.release()
        self.instrument.close()
