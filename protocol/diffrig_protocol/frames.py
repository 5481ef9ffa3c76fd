"""Frames: COBS around a version, a type, a payload and a CRC-32, between two zero bytes."""

import struct
from binascii import crc32

try:
    from diffrig_protocol.fast_frames import framed as _framed
except (ImportError, SyntaxError):  # CPython, or a MicroPython with no compiler for its processor
    _framed = None  # type: ignore[assignment]

VERSION = 1
MAX_PAYLOAD = 4096
MAX_FRAME = MAX_PAYLOAD + 6 + (MAX_PAYLOAD + 6) // 254 + 3

HELLO = 1
STATUS = 2
RECORD = 3
ACK = 4
COMMAND = 5
REPLY = 6

_FULL_BLOCK = 254


class ProtocolError(ValueError):
    """Bytes that do not mean what their place says."""


class VersionError(ProtocolError):
    """An intact frame of another protocol version."""


def cobs_encode(data: bytes) -> bytearray:
    """`data` with no zero byte (Cheshire and Baker's consistent overhead byte stuffing)."""
    # Splitting runs at C speed; a loop over bytes takes 15 µs each on a Pico.
    stuffed = bytearray()
    for block in data.split(b"\0"):
        while len(block) >= _FULL_BLOCK:
            stuffed.append(_FULL_BLOCK + 1)
            stuffed += block[:_FULL_BLOCK]
            block = block[_FULL_BLOCK:]
        stuffed.append(len(block) + 1)
        stuffed += block
    return stuffed


def cobs_decode(stuffed: bytes) -> bytes:
    """The inverse of `cobs_encode`."""
    data = bytearray()
    at, size = 0, len(stuffed)
    while at < size:
        code = stuffed[at]
        if code == 0 or at + code > size:
            raise ProtocolError("broken byte stuffing")
        data += stuffed[at + 1 : at + code]
        at += code
        if code <= _FULL_BLOCK and at < size:
            data.append(0)
    return bytes(data)


def encode(kind: int, payload: bytes = b"") -> bytes:
    """A frame, ready for the wire. Its first delimiter cuts off any noise before it."""
    if len(payload) > MAX_PAYLOAD:
        raise ProtocolError("payload too long")
    if _framed is not None:
        return _framed(VERSION, kind, payload)
    body = bytes((VERSION, kind)) + payload
    return b"\0" + cobs_encode(body + struct.pack("<I", crc32(body))) + b"\0"


def decode(stuffed: bytes) -> tuple[int, bytes]:
    """The type and payload of what stood between two delimiters."""
    body = cobs_decode(stuffed)
    if not 6 <= len(body) <= MAX_PAYLOAD + 6:
        raise ProtocolError("wrong length")
    if struct.pack("<I", crc32(body[:-4])) != body[-4:]:
        raise ProtocolError("wrong checksum")
    if body[0] != VERSION:
        raise VersionError("another protocol version")
    return body[1], body[2:-4]


class FrameReader:
    """Bytes in, intact frames out. It never holds more than `MAX_FRAME` bytes."""

    def __init__(self) -> None:
        self.damaged = 0  # stretches between delimiters that were no frame
        self.foreign = 0  # intact frames of another version
        self.pending = b""
        self._overflowed = False

    def feed(self, data: bytes) -> list[tuple[int, bytes]]:
        """The (type, payload) of each frame that `data` completes."""
        pieces = (self.pending + data).split(b"\0")
        self.pending = pieces.pop()
        found = []
        for piece in pieces:
            if self._overflowed:
                self._overflowed = False
            elif piece:
                try:
                    found.append(decode(piece))
                except VersionError:
                    self.foreign += 1
                except ProtocolError:
                    self.damaged += 1
        if len(self.pending) > MAX_FRAME:
            self.damaged += not self._overflowed
            self.pending, self._overflowed = b"", True
        return found
