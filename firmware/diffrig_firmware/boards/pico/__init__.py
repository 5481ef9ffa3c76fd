"""The Pico, Pico W and Pico 2 W: from power-up to the instrument, and back to the REPL."""

import gc
import sys
import time

import machine

from diffrig_firmware.boards.pico import watchdog
from diffrig_firmware.boards.pico.board import Pico

_LOOK_US = 50_000
_PAUSES_S = (0, 0, 3, 10, 20)  # by the number of boots in a row that ended early


def boot() -> None:
    """Run the instrument until Ctrl-C asks for the REPL. Any failure ends in a reset."""
    failures = watchdog.recover()
    board = Pico()
    watchdog.guard_boot()
    try:
        if not _interrupted(board, _PAUSES_S[min(failures, len(_PAUSES_S) - 1)] * 1000):
            from diffrig_firmware.instrument import Instrument

            instrument = Instrument(board)
            gc.threshold(-1)
            instrument.run()
    except Exception as error:
        try:
            watchdog.make_safe()
            gc.collect()
            sys.print_exception(error)
            time.sleep_ms(50)  # lets USB send the traceback
        finally:
            machine.reset()
    watchdog.make_safe()
    board.release()
    watchdog.stop()
    print("\ndiffrig has stopped, with its valves safe. Ctrl-D starts it again.")


def _interrupted(board: Pico, pause_ms: int) -> bool:
    """Wait, flashing the LED fast, and say whether Ctrl-C came.

    This spares the flash when every start fails, and is the way in when the failure comes
    before the instrument reads its link.
    """
    end_ms = board.link_ms() + pause_ms
    while (now_ms := board.link_ms()) < end_ms:
        watchdog.feed()
        board.led(now_ms % 200 < 100)
        board.usb.poll(_LOOK_US)
        board.usb.read()
        if board.usb.wants_repl:
            return True
        board.idle(board.now_us() + _LOOK_US)
    return False
