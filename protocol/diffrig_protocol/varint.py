"""Unsigned integers in seven-bit groups, lowest first (LEB128)."""

from diffrig_protocol.frames import ProtocolError

_MAX_BITS = 56


def append(out: bytearray, value: int) -> None:
    """Write `value` at the end of `out`."""
    while value > 0x7F:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    out.append(value)


def read(data: bytes, at: int) -> tuple[int, int]:
    """The value that starts at `at`, and where the next thing starts."""
    value = shift = 0
    while at < len(data) and shift < _MAX_BITS:
        byte = data[at]
        at += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value, at
        shift += 7
    raise ProtocolError("broken varint")
