"""Verified TLS, with a handshake taken in steps, on a board that boots with no date."""

import gc
import io
from binascii import a2b_base64

import tls

from diffrig_firmware.links.network import LinkDown
from diffrig_firmware.links.stream import Stream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Date = tuple[int, ...]  # year, month, day, hour, minute, second

# mbed TLS's two buffers are 20 KB; about 12 KB more is its state, and a run needs the rest.
_NEEDED_BYTES = 52_000
_ONLY_TOO_EARLY = "The certificate validity starts in the future"
_REASONS = (  # by a word of mbed TLS's message
    ("trusted", "it is not signed by the CA that the board was given"),
    ("match", "it is for another host name"),
    ("expired", "it has expired"),
)


def valid_from(certificate: bytes) -> "Date":
    """The notBefore of a DER certificate: a UTCTime that opens a sequence (RFC 5280, 4.1.2.5)."""
    for opening in (b"\x30\x1e\x17\x0d", b"\x30\x20\x17\x0d"):
        at = certificate.find(opening) + 4
        if at >= 4 and certificate[at : at + 12].isdigit():
            parts = [int(certificate[i : i + 2].decode()) for i in range(at, at + 12, 2)]
            return tuple([parts[0] + (2000 if parts[0] < 50 else 1900)] + parts[1:])
    return ()


def _new_context() -> "Any":
    return tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)


class Trust:
    """The certificate authorities, and the date by which certificates are judged.

    The date starts from the day of flashing. A chain whose only fault is to be newer than that
    proves that its first day has come, so the date moves there. It needs no time server.
    """

    def __init__(self, settings: "dict[str, Any]", advance_date: "Callable[[Date], None]") -> None:
        self.host: str = settings["host"]
        self.newest: Date = ()  # the latest start of validity in the chain last seen
        self.advance_date = advance_date
        self.context = _new_context()
        self.context.verify_mode = tls.CERT_REQUIRED
        self.context.verify_callback = self._look_at
        for authority in settings.pop("authorities"):
            self.context.load_verify_locations(a2b_base64(authority))
        advance_date(tuple(settings["date"]))

    def _look_at(self, certificate: memoryview, depth: int) -> int:
        self.newest = max(self.newest, valid_from(bytes(certificate)))
        return 0  # leaves mbed TLS's own verdict as it is


class _Rationed(io.IOBase):
    """A socket that can run dry after each TLS record, so that each is worked on by itself."""

    def __init__(self, raw: "Any") -> None:
        self.reads_left = 0
        self._raw = raw

    def readinto(self, buffer: "Any") -> "Any":
        self.reads_left -= 1
        return self._raw.readinto(buffer) if self.reads_left >= 0 else None

    def write(self, data: "Any") -> "Any":
        return self._raw.write(data)

    def ioctl(self, request: int, argument: int) -> int:
        return 0


class SecureStream(Stream):
    """The first write that succeeds ends the handshake. Nothing is sent before it."""

    def __init__(self, address: "Any", trust: Trust) -> None:
        if gc.mem_free() < _NEEDED_BYTES:
            raise LinkDown("the board has too little memory for TLS; use mqtt:// or a Pico 2 W")
        super().__init__(address)
        self.handshaking, self._trust, trust.newest = True, trust, ()
        self._rationed = _Rationed(self._socket)
        try:
            self._tls = trust.context.wrap_socket(
                self._rationed, do_handshake_on_connect=False, server_hostname=trust.host
            )
        except Exception:
            self._socket.close()
            raise

    def close(self) -> None:
        self._tls.close()
        super().close()

    def explain(self, error: Exception) -> str:
        text = str(error).strip()
        if isinstance(error, ValueError) and "certificate" in text:
            if text == _ONLY_TOO_EARLY and self._trust.newest:
                self._trust.advance_date(self._trust.newest)
            reasons = [reason for word, reason in _REASONS if word in text]
            return f"the broker's certificate was refused: {(reasons + [text])[0]}"
        if self.handshaking and self.error and (self.error.errno or 0) < 0:
            return "the TLS handshake failed; check that the broker's port is for mqtts://"
        return ""

    def _read(self, buffer: memoryview) -> "Any":
        if self.handshaking:
            return None
        self._rationed.reads_left = 8
        return self._tls.readinto(buffer)

    def _write(self, data: bytes) -> "Any":
        self._rationed.reads_left = 2  # a record's header and its body
        return self._tls.write(data)
