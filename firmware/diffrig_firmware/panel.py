"""The button and the LED: all that a person has when no host is attached."""

from diffrig_firmware.boards.base import Board

PRESSED = 1
HELD = 2

# Each bit lights the LED for an eighth of a second, lowest bit first.
READY = 0x0001
RUNNING = 0xFFFF
UNSYNCED = 0x0005
ALARM = 0x5555

_DEBOUNCE_US = 40_000
_HOLD_US = 3_000_000


class Panel:
    """A button from `button_pin` to ground, and the board's own LED."""

    def __init__(self, board: Board, button_pin: int | None) -> None:
        self._board = board
        self._button = None if button_pin is None else board.input(button_pin)
        self._down_since_us: int | None = None
        self._reported = HELD  # a button that is stuck down at boot starts nothing
        self._lit: bool | None = None

    def button(self, now_us: int) -> int:
        """PRESSED or HELD, once for each; otherwise 0."""
        if self._button is None:
            return 0
        if self._button.value():
            self._down_since_us, self._reported = None, 0
            return 0
        if self._down_since_us is None:
            self._down_since_us = now_us
        down_us = now_us - self._down_since_us
        event = HELD if down_us >= _HOLD_US else PRESSED if down_us >= _DEBOUNCE_US else 0
        if event <= self._reported:
            return 0
        self._reported = event
        return event

    def show(self, pattern: int, now_ms: int) -> None:
        lit = bool(pattern >> (now_ms >> 7 & 15) & 1)
        if lit != self._lit:
            self._lit = lit
            self._board.led(lit)
