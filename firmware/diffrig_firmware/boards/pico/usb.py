"""The USB serial link, on the same port as the REPL.

MicroPython's write waits 500 ms when the host has stopped reading, and its poll promises room for
one byte only. So this link watches the USB controller, and writes a queue's worth only when the
queue is known to be empty: the last thing sent was a short packet, and the host has taken it.
"""

import select
import sys
from time import ticks_diff, ticks_ms, ticks_us

import micropython
from machine import idle

from diffrig_firmware.boards.pico import chip
from diffrig_firmware.links.base import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr32 = Any  # viper's own type

_QUEUE_BYTES = 255  # one short of the queue's size, so the last packet is a short one
_BUSY = 0x04000400  # either half of the endpoint's buffer is waiting for the host
_FULL_PACKET = 64
_READ_BYTES = 128
_READ_US_PER_BYTE = 50
_CTRL_C = 3
_QUIET_MS = 1000


class UsbLink(Link):
    name = "usb"
    cabled = True
    may_control = True

    def __init__(self) -> None:
        self._input = select.poll()
        self._input.register(sys.stdin, select.POLLIN)
        self._output = select.poll()
        self._output.register(sys.stdout, select.POLLOUT)
        self._received = bytearray()
        self._heard_ms = ticks_ms()
        self._after_delimiter = False
        self._in_frame = False
        self._frame = b""
        self._sent = 0
        self._chunk = _QUEUE_BYTES
        self._endpoint = _register(chip.USB_SERIAL_IN)  # as it was before the last write
        self._bus_frame = -1

    def poll(self, slack_us: int) -> None:
        self._send()
        for _ in self._input.ipoll(0):
            self._receive(min(_READ_BYTES, slack_us // _READ_US_PER_BYTE))

    def read(self) -> bytes:
        if not self._received:
            return b""
        received, self._received = self._received, bytearray()
        return bytes(received)

    def writable(self) -> bool:
        return not self._frame

    def write(self, frame: bytes) -> None:
        self._frame = frame
        self._sent = 0
        self._send()

    def rest(self, longest_us: int) -> None:
        """Sleep until bytes arrive or the frame under way has left, for `longest_us` at most."""
        if not self._frame:
            self._input.ipoll(longest_us // 1000)
            return
        start_us = ticks_us()
        while self._frame and ticks_diff(ticks_us(), start_us) <= longest_us - 1000:
            idle()  # until the next interrupt, or for 1 ms
            self._send()

    def _send(self) -> None:
        if not self._frame:
            return
        endpoint = _register(chip.USB_SERIAL_IN)
        if endpoint & _BUSY:
            return
        if endpoint != self._endpoint and not endpoint & _FULL_PACKET:
            # Two sizes by turns, so that each write leaves the register different.
            room = self._chunk = 2 * _QUEUE_BYTES - 1 - self._chunk
        elif self._may_probe():
            room = 1
        else:
            return
        self._endpoint = endpoint
        self._bus_frame = -1
        self._sent += sys.stdout.buffer.write(self._frame, self._sent, room) or 0
        if self._sent >= len(self._frame):
            self._frame = b""

    def _may_probe(self) -> bool:
        """Whether one byte can be written, to learn whether the queue drains.

        The bus must be running: while a laptop sleeps, a write to a full queue never returns.
        """
        bus_frame = _register(chip.USB_FRAME)
        if self._bus_frame < 0:
            self._bus_frame = bus_frame
        if (bus_frame - self._bus_frame) & 0x7FF >= 2:
            for _ in self._output.ipoll(0):
                return True
        return False

    def _receive(self, most: int) -> None:
        """Read what is waiting, one byte at a time because a longer read would block."""
        now_ms = ticks_ms()
        if not 0 <= ticks_diff(now_ms, self._heard_ms) < _QUIET_MS:
            self._in_frame = self._after_delimiter = False
        self._heard_ms = now_ms
        byte, ipoll, readinto = bytearray(1), self._input.ipoll, sys.stdin.buffer.readinto
        for _ in range(most):
            readinto(byte)
            value = byte[0]
            if not value:
                self._in_frame, self._after_delimiter = False, True
            elif self._after_delimiter:
                self._after_delimiter = False  # a frame's first byte can be anything
            elif value == 1 or value > 126:
                self._in_frame = True  # its second is 1, and nobody types the others
            elif value == _CTRL_C and not self._in_frame:
                self.wants_repl = True
                return  # what follows is meant for the REPL
            self._received.append(value)
            for _ in ipoll(0):
                break
            else:
                return


@micropython.viper
def _register(address: ptr32) -> int:
    """A register's low 30 bits, which is as many as fit without allocating."""
    return int(address[0]) & 0x3FFFFFFF
