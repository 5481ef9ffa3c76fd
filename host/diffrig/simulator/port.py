"""The serial port that a host opens to reach the virtual instrument."""

import os
import socket
from pathlib import Path

from diffrig.errors import InputError


class VirtualPort:
    """A pty, or a loopback socket on a system that has none. `name` is what `--serial` takes."""

    def __init__(self, link: Path | None = None) -> None:
        self.pty: int | None = None
        self.tcp_port: int | None = None
        self._link = link
        if link and link.exists() and not link.is_symlink():
            raise InputError(f"{link} exists and is not a link. Give --serial a new name.")
        if not hasattr(os, "openpty"):
            with socket.create_server(("127.0.0.1", 0)) as probe:
                self.tcp_port = probe.getsockname()[1]
            self.name = f"socket://127.0.0.1:{self.tcp_port}"
            return
        import tty

        # The other end stays open here, so that the pty outlives each host that uses it.
        self.pty, self._other_end = os.openpty()
        tty.setraw(self._other_end)
        os.set_blocking(self.pty, False)
        self.name = self._device = os.ttyname(self._other_end)
        if link:
            link.parent.mkdir(parents=True, exist_ok=True)
            link.unlink(missing_ok=True)
            link.symlink_to(self._device)
            self.name = str(link)

    def close(self) -> None:
        if self.pty is not None:
            if self._link and self._link.is_symlink() and os.readlink(self._link) == self._device:
                self._link.unlink()
            os.close(self.pty)
            os.close(self._other_end)
            self.pty = None
