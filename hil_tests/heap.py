"""The two-bulb example on a chip whose heap is cut down to a Pico W's, and measured."""

import numpy as np

from hil_tests.targets.chip import two_bulb_port

PICO_W_HEAP_BYTES = 200_000
_MAILBOX = 0x4006C  # the test bench manager, a peripheral that nothing else writes to

# What is free straight after a collection is what the firmware could still use.
_BOOT = f"""
import gc, machine, time
gc.collect()
ballast = bytearray(gc.mem_free() - {PICO_W_HEAP_BYTES})
gc.threshold(4096)
from diffrig_firmware.boards.pico.board import Pico
feed, due = Pico.feed_watchdog, time.ticks_ms()
def measure(board):
    global due
    feed(board)
    if time.ticks_diff(time.ticks_ms(), due) > 0:
        due = time.ticks_add(time.ticks_ms(), 100)
        gc.collect()
        machine.mem32[{_MAILBOX << 12}] = gc.mem_free()
Pico.feed_watchdog = measure
"""


class HeapWatch:
    def __init__(self, **options):
        self.port, self.rig = two_bulb_port(extra_files={"boot.py": _BOOT.encode()}, **options)
        self._seen = []
        self.port.chip.mcu.peripherals[_MAILBOX].write_uint32_atomic = self._note

    def free(self, start_s, duration_s):
        """The bytes that were free at each look in that time."""
        times_s, free = np.array(self._seen).T
        return free[(times_s >= start_s) & (times_s < start_s + duration_s)].astype(int)

    def _note(self, _offset, value, _atomic_type):
        self._seen.append((self.port.now_s, value))
