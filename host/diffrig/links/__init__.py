"""Ways to reach instruments. Each runs in its own threads and reconnects for ever."""

from collections.abc import Sequence

from diffrig.links.base import Link
from diffrig.links.serial import SerialLink


def open_links(serial: Sequence[str] = (), mqtt: str | None = None) -> list[Link]:
    """The links that `--serial` and `--mqtt` ask for, not yet started."""
    return [SerialLink(port) for port in dict.fromkeys(serial)]
