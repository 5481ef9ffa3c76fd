"""`frames.encode` for the MicroPython ports that compile to machine code.

On a Pico each large allocation takes over a millisecond, so the frame is built in one buffer.
"""

import struct
from binascii import crc32

import micropython  # type: ignore[import-not-found, unused-ignore]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr8 = Any  # viper's own type

# Stuffing writes this far behind its reading, and gains a byte in 254. It also puts the payload on
# a word boundary, where copying is four times as fast.
_BODY_AT = 22
_buffer = memoryview(bytearray(_BODY_AT + 2 + 4096 + 4))


def framed(version: int, kind: int, payload: bytes) -> bytes:
    end = _BODY_AT + 2 + len(payload)
    _buffer[_BODY_AT] = version
    _buffer[_BODY_AT + 1] = kind
    _buffer[_BODY_AT + 2 : end] = payload
    body = _buffer[_BODY_AT:end]
    struct.pack_into("<I", _buffer, end, crc32(body))
    return bytes(_buffer[: _stuff(body, _buffer, len(body) + 4)])


@micropython.viper  # type: ignore[untyped-decorator, unused-ignore]
def _stuff(source: ptr8, target: ptr8, size: int) -> int:
    """Write a delimiter, the COBS of `size` bytes and a delimiter. Gives the length of all that."""
    start = int(target)
    end = int(source) + size
    target[0] = 0
    target = ptr8(start + 1)
    while True:
        code = target
        stop = int(source) + 254
        if stop - end > 0:
            stop = end
        while int(source) != stop and source[0]:
            target[1] = source[0]
            source = ptr8(int(source) + 1)
            target = ptr8(int(target) + 1)
        target = ptr8(int(target) + 1)
        length = int(target) - int(code)
        code[0] = length
        if length < 255:
            if int(source) == end:
                target[0] = 0
                return int(target) + 1 - start
            source = ptr8(int(source) + 1)
