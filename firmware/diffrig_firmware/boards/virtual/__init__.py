"""The board of `diffrig sim`: MicroPython's unix port, with a simulated bench on its pins."""

import json
import os

from diffrig_firmware.boards.virtual.board import VirtualBoard
from diffrig_firmware.instrument import Instrument


def boot() -> None:
    """Run the firmware with the options that the simulator left in the environment."""
    board = VirtualBoard(json.loads(os.getenv("DIFFRIG_VIRTUAL_BOARD") or ""))
    board.instrument = Instrument(board)
    board.instrument.run()
