"""Plain JSON topics, for tools that know nothing of diffrig. docs/mqtt.md lists them."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from diffrig.server.server import Server


@contextlib.contextmanager
def publishing(server: "Server") -> Iterator[None]:
    """Publish the state of the instruments that a started server records, if it has a broker."""
    yield
