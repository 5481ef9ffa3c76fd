"""Looks up a name without waiting (RFC 1035; RFC 6762 for .local names).

A Pico's own `getaddrinfo` waits until its last retry, which can outlast the watchdog.
"""

import os
import socket
import struct

from diffrig_firmware.links.network import LinkDown

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MULTICAST = ("224.0.0.251", 5353)
PORT = 53
_ADDRESS_RECORD = b"\0\1\0\1"  # type A, class IN
_REPEAT_MS = 1_000
_TRIES = 4


def is_address(host: str) -> bool:
    return host.replace(".", "").isdigit()


def question(host: str, identity: bytes) -> bytes:
    labels = [bytes((len(label),)) + label.encode() for label in host.split(".")]
    return identity + b"\1\0\0\1\0\0\0\0\0\0" + b"".join(labels) + b"\0" + _ADDRESS_RECORD


def first_address(reply: bytes) -> str:
    """The first IPv4 address among a reply's answers, or ""."""
    at = 12
    try:
        questions, answers = reply[4] << 8 | reply[5], reply[6] << 8 | reply[7]
        for index in range(questions + answers):
            while 0 < reply[at] < 0xC0:
                at += reply[at] + 1
            at += 2 if reply[at] else 1  # a pointer to the rest of the name, or its end
            if index < questions:
                at += 4
                continue
            size = reply[at + 8] << 8 | reply[at + 9]
            if reply[at : at + 2] == b"\0\1" and size == 4 and len(reply) >= at + 14:
                return ".".join([str(part) for part in struct.unpack_from("4B", reply, at + 10)])
            at += 10 + size
    except IndexError:
        pass  # cut short
    return ""


class Lookup:
    """One question to `server`, a socket address, repeated until it is answered."""

    def __init__(self, host: str, server: "Any") -> None:
        self._host, self._server = host, server
        self._question = question(host, os.urandom(2))
        self._socket: Any = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._tries = self._repeat_ms = 0

    def poll(self, now_ms: int) -> str:
        """The address, or "" for now. Raises `LinkDown`. Either outcome ends the lookup."""
        reply = b""
        try:
            if now_ms >= self._repeat_ms:
                self._tries, self._repeat_ms = self._tries + 1, now_ms + _REPEAT_MS
                self._socket.sendto(self._question, self._server)
            reply = self._socket.recv(512)
        except OSError:
            pass  # nothing yet
        answered = reply[:2] == self._question[:2]
        if not answered and self._tries <= _TRIES:
            return ""
        self._socket.close()
        address = first_address(reply) if answered else ""
        if not address:
            raise LinkDown(f"the broker's name, {self._host}, could not be looked up")
        return address
