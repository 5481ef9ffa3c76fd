"""A TCP connection that never waits, in the shape that chumicro-mqtt takes."""

import errno
import select
import socket

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Stream:
    """Reads and writes raise EAGAIN until it is connected, and whenever they would wait."""

    def __init__(self, address: "Any") -> None:
        self.handshaking = False  # the next call may compute for seconds
        self.received_bytes = 0
        self.error: OSError | None = None  # the MQTT client keeps only its text
        self._open(address)

    def send(self, data: bytes) -> int:
        count = self._move(self._write, data)
        self.handshaking = False
        return count

    def recv_into(self, buffer: memoryview, size: int) -> int:
        count = self._move(self._read, buffer[:size])
        self.received_bytes += count
        return count

    def close(self) -> None:
        self._socket.close()

    def explain(self, error: Exception) -> str:
        """What this kind of connection can say about a failure, if anything."""
        return ""

    def _open(self, address: "Any") -> None:
        self._socket: Any = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        self._socket.setblocking(False)
        try:
            self._socket.connect(address)
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                self._socket.close()
                raise
        self._connecting: Any = select.poll()
        self._connecting.register(self._socket, select.POLLOUT)

    def _move(self, operation: "Any", buffer: "Any") -> int:
        if self._connecting and self._connecting.poll(0):
            self._connecting = None  # had it failed, the operation will say how
        try:
            count: int | None = None if self._connecting else operation(buffer)
        except OSError as error:
            self.error = error
            raise
        if count is None:
            raise OSError(errno.EAGAIN, "")
        return count

    def _read(self, buffer: memoryview) -> "Any":
        return self._socket.readinto(buffer)

    def _write(self, data: bytes) -> "Any":
        return self._socket.write(data)
