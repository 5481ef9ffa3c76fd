"""Solenoid valves. A valve is "on" when it is powered, which is never its safe state."""

from diffrig_firmware.boards.base import Board
from diffrig_protocol import steps

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Trip(Exception):
    """Something that must make the valves safe and end the run. Arguments: code, cause."""


class Valve:
    """One coil, with its polarity, peak-and-hold drive and longest on-time."""

    def __init__(self, board: Board, spec: "dict[str, Any]") -> None:
        self.name: str = spec["name"]
        self._off_level = int(spec["active_low"])
        self._output = board.output(spec["pin"], self._off_level)
        self._max_on_us: int = spec["max_on_ms"] * 1000
        self._peak_us: int = spec["peak_ms"] * 1000
        self._hold_u16: int = 65535 - spec["hold_u16"] if self._off_level else spec["hold_u16"]
        self.hold_at_us: int | None = None
        self.limit_us: int | None = None

    def power(self, on: bool) -> None:
        self._output.set(self._off_level ^ on)
        self.hold_at_us = self.limit_us = None

    def start_timers(self, now_us: int) -> None:
        self.hold_at_us = now_us + self._peak_us if self._peak_us else None
        self.limit_us = now_us + self._max_on_us if self._max_on_us else None

    def hold(self) -> None:
        self._output.pwm(self._hold_u16)
        self.hold_at_us = None


class Valves:
    """All the valves, safe from the moment they exist."""

    def __init__(self, board: Board, rig: "dict[str, Any]") -> None:
        self._valves = [Valve(board, spec) for spec in rig["valves"]]
        self._board = board
        self._rig = rig
        self.safe_bits = self.open_bits = steps.safe_bits(rig)
        self.due_us: int | None = None  # when `poll` next has work
        self.edges: list[tuple[int, int, int]] = []  # (time_us, valve, is open), not yet recorded

    def move(self, open_bits: int) -> None:
        """Open the valves in `open_bits`, after closing the others."""
        names = steps.forbidden_names(self._rig, open_bits)
        if names:
            raise Trip("forbidden-valves", f"{names} must never be open together")
        changed = open_bits ^ self.open_bits
        self._switch(changed & ~open_bits, 0)
        self._switch(changed & open_bits, 1)
        self._schedule()

    def make_safe(self) -> None:
        """Take the power off every coil, whatever state it is believed to be in."""
        for valve in self._valves:
            valve.power(False)
        now_us = self._board.now_us()
        for index in range(len(self._valves)):
            if (self.open_bits ^ self.safe_bits) >> index & 1:
                self.edges.append((now_us, index, self.safe_bits >> index & 1))
        self.open_bits, self.due_us = self.safe_bits, None

    def poll(self, now_us: int) -> None:
        """Drop to the holding current, and trip on a valve that has been on too long."""
        if self.due_us is None or now_us < self.due_us:
            return
        for valve in self._valves:
            if valve.limit_us is not None and now_us >= valve.limit_us:
                raise Trip("valve-on-too-long", f"valve {valve.name} reached its longest on-time")
            if valve.hold_at_us is not None and now_us >= valve.hold_at_us:
                valve.hold()
        self._schedule()

    def _switch(self, bits: int, is_open: int) -> None:
        index = 0
        while bits >> index:
            if bits >> index & 1:
                valve = self._valves[index]
                on = is_open != self.safe_bits >> index & 1
                valve.power(on)
                now_us = self._board.now_us()
                if on:
                    valve.start_timers(now_us)
                self.open_bits ^= 1 << index
                self.edges.append((now_us, index, is_open))
            index += 1

    def _schedule(self) -> None:
        self.due_us = None
        for valve in self._valves:
            for at_us in (valve.hold_at_us, valve.limit_us):
                if at_us is not None and (self.due_us is None or at_us < self.due_us):
                    self.due_us = at_us
