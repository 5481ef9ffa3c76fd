"""Runs an experiment's steps. Waits add up from the schedule, so lateness never accumulates."""

from diffrig_firmware.acquisition import Acquisition
from diffrig_firmware.conditions import Condition
from diffrig_firmware.runlog import RunLog
from diffrig_firmware.sampling import Channel, Sampler
from diffrig_firmware.valves import Trip, Valves
from diffrig_protocol import records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A signal may call for a valve at any moment. This much slack lets flash be written meanwhile,
# as the limit on a power cut's loss demands, but holds off the network's longer stalls.
_WATCHING_SLACK_US = 500_000


class Sequencer:
    """Takes steps that have passed `diffrig_protocol.steps.check`."""

    def __init__(
        self,
        steps: "list[Any]",
        valves: Valves,
        sampler: Sampler,
        acquisition: Acquisition,
        log: RunLog,
    ) -> None:
        self._steps = steps
        self._valves = valves
        self._sampler = sampler
        self._acquisition = acquisition
        self._log = log
        self._loops: list[list[int]] = []  # [index of the repeat, passes left]
        self._condition: Condition | None = None
        self.index = -1  # the step that is being waited out
        self.due_us = log.start_us

    def advance(self, now_us: int) -> bool:
        """Carry out the steps that are due, up to the next wait. False after the last."""
        if now_us < self.due_us:
            return True
        if self._condition:
            self._time_out(now_us)
        while self.index + 1 < len(self._steps):
            self.index += 1
            if self._begin(self._steps[self.index]):
                return True
        return False

    def slack_us(self, now_us: int) -> int:
        """How long the loop may be kept from this sequencer."""
        if self._condition and self._condition.kind not in ("steady", "button"):
            return min(self.due_us - now_us, _WATCHING_SLACK_US)
        return self.due_us - now_us

    def observe(self, channel: Channel, now_us: int) -> None:
        """A sensor has news."""
        condition = self._condition
        if condition and condition.kind != "button" and channel.index == self._steps[self.index][2]:
            if channel.raw is None:
                raise Trip("sensor-dead", f"{channel.fault}, and a step was waiting on it")
            if condition.met(channel.time_us, channel.raw):
                self._condition, self.due_us = None, now_us

    def press_button(self, now_us: int) -> None:
        if self._condition and self._condition.kind == "button":
            self._condition, self.due_us = None, now_us

    def describe(self) -> str:
        """The current step in words."""
        step: Any = self._steps[self.index] if self.index >= 0 else ["start"]
        if step[0] == "wait":
            return f"waiting {step[1] / 1000:g} s"
        if step[0] != "until":
            return "starting"
        if step[1] == "button":
            return "waiting for the button"
        aim = {"steady": "to settle", "peak": "to peak", "dip": "to peak"}.get(step[1])
        return (
            f"waiting for {self._sampler.channels[step[2]].name} {aim or 'to pass its threshold'}"
        )

    def _begin(self, step: "list[Any]") -> bool:
        kind, at_us = step[0], self.due_us
        if kind == "valves":
            self._valves.move((self._valves.open_bits | step[1]) & ~step[2])
        elif kind == "wait":
            self.due_us += step[1] * 1000
            return True
        elif kind == "until":
            self._condition = Condition(step[1], step[3], step[4] * 1000)
            self.due_us += step[5] * 1000
            return True
        elif kind == "acquire":
            self._acquisition.begin(at_us, step[1] * 1000, bool(step[2]))
            self._sampler.restart(at_us, step[3] * 1000, only_detectors=True)
        elif kind == "pause":
            self._acquisition.pause()
        elif kind == "mark":
            self._log.event(records.MARK, at_us, {"label": step[1]})
        elif kind == "repeat":
            self._loops.append([self.index, step[1]])
        elif self._loops[-1][1] > 1:
            self._loops[-1][1] -= 1
            self.index = self._loops[-1][0]
        else:
            self._loops.pop()
        return False

    def _time_out(self, now_us: int) -> None:
        cause = f"timed out {self.describe()}"
        self._condition = None
        if not self._steps[self.index][6]:
            raise Trip("timeout", cause)
        self._log.alarm(now_us, "timeout", cause)
