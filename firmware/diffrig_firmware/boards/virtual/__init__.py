"""The board of `diffrig sim`: MicroPython's unix port, with a simulated bench on its pins."""

import json
import os
import sys

from diffrig_firmware.boards.virtual.board import VirtualBoard
from diffrig_firmware.instrument import Instrument


def boot() -> None:
    """Run the firmware with the options that the simulator left in the environment."""
    board = VirtualBoard(json.loads(os.getenv("DIFFRIG_VIRTUAL_BOARD") or ""))
    try:
        board.instrument = Instrument(board)
        board.instrument.run()
    except Exception as error:
        # Left to itself, MicroPython would print it to standard output: the wire to the bench.
        print(f"the virtual board's firmware failed: {error!r}", file=sys.stderr)
