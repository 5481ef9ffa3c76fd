"""Puts the emulated chip's USB port on a pty, for programs that expect a serial port."""

import contextlib
import os
import select
import subprocess
import tempfile
import time
import tty

STEP_S = 0.002


class Terminal:
    def __init__(self, chip):
        self._chip = chip
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.name = os.ttyname(self._slave)

    def run(self, command, **options):
        """Run a program while the chip runs, never ahead of the wall clock."""
        with (
            tempfile.TemporaryFile("w+") as out,
            tempfile.TemporaryFile("w+") as err,
            subprocess.Popen(list(map(str, command)), stdout=out, stderr=err, **options) as process,
        ):
            try:
                while process.poll() is None:
                    self.step()
            finally:
                process.kill()
            out.seek(0), err.seek(0)
            return subprocess.CompletedProcess(command, process.wait(), out.read(), err.read())

    def step(self):
        began_s, usb = time.monotonic(), self._chip.usb
        with contextlib.suppress(BlockingIOError):
            sent = os.read(self._master, 4096)
            if usb.connected:
                usb.send(sent)
        self._chip.run(STEP_S)
        if usb.received:
            with contextlib.suppress(BlockingIOError):
                del usb.received[: os.write(self._master, usb.received)]
        select.select([], [], [], max(0, began_s + STEP_S - time.monotonic()))

    def close(self):
        os.close(self._master)
        os.close(self._slave)
