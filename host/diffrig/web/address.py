"""Where the page listens."""

import ipaddress
import re
import socket
from dataclasses import dataclass

from diffrig.errors import DiffrigError, InputError

DEFAULT_PORT = 8314

_HOST_AND_PORT = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9._-]*))(?::([0-9]{1,5}))?")


@dataclass(frozen=True)
class Address:
    """With no port, the usual one if it is free, or else any."""

    host: str = "127.0.0.1"
    port: int | None = None

    def listen(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        for port in [DEFAULT_PORT, 0] if self.port is None else [self.port]:
            try:
                return socket.create_server((self.host, port), family=family)
            except (OSError, UnicodeError) as error:
                reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise DiffrigError(
            f"the page cannot listen on {self.host}:{port}: {reason}. Choose another --http."
        )

    def url(self, port: int) -> str:
        """What to type into a browser."""
        host = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


def parse_address(text: str) -> Address:
    """HOST:PORT, or either alone. Leaving the host out never means every interface."""
    host, port = split_host(f":{text}" if text.isdecimal() else text) or ("", 2**16)
    if (port or 0) >= 2**16:
        raise InputError(f"--http: {text!r} is not HOST:PORT. Write it like 127.0.0.1:8314.")
    return Address(host or Address.host, port)


def split_host(text: str) -> tuple[str, int | None] | None:
    """The lower-case host and the port of an address or a Host header, if it is one."""
    if match := _HOST_AND_PORT.fullmatch(text):
        return (match[1] or match[2]).lower().rstrip("."), int(match[3]) if match[3] else None
    return None


def as_ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    return host == "localhost" or bool((ip := as_ip(host)) and ip.is_loopback)
