"""Frames through an MQTT broker.

A board adds `MqttLink(board, device, network)` to its links when `rig["network"]` is true; on a
Pico, `network` is `boards.pico.wifi.Wifi()`. The settings come from network.json in the board's
root, which `diffrig.rig.network.board_files` makes. The constructor may block, and never raises.
"""

import gc
import json
import os

from chumicro_mqtt.client import MQTTClient  # type: ignore[import-untyped]

from diffrig_firmware.links.base import Link
from diffrig_firmware.links.network import LinkDown, Network
from diffrig_protocol import frames, topics

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from diffrig_firmware.boards.base import Board
    from diffrig_firmware.links.stream import Stream

_SLACK_US = 30_000  # to encrypt the longest message
_CONNECT_SLACK_US = 100_000
_HANDSHAKE_SLACK_US = 8_000_000  # no step can take longer, or the watchdog would end it

# lwIP's send waits for up to 10 s when its 8 KB pool is used up, even on a socket that is set not
# to block. So one message is out at a time, at QoS 1, and frames queue here until it is confirmed.
_BATCH_BYTES = 2_000
_READ_BYTES = 128
_MAX_MESSAGE_BYTES = frames.MAX_FRAME + 200  # with its topic; a longer one is passed over

_KEEP_ALIVE_S = 15
_PATIENCE_S = 6
_FIRST_RETRY_MS = 500
_LAST_RETRY_MS = 16_000


class _Silence:
    """The client's clock. It counts only time in which we listened, and heard nothing."""

    def __init__(self) -> None:
        self.ms = 0

    def ticks_ms(self) -> int:
        return self.ms

    def ticks_add(self, ticks: int, delta: int) -> int:
        return ticks + delta

    def ticks_diff(self, end: int, start: int) -> int:
        return end - start


class MqttLink(Link):
    """Reconnects for ever. Nothing that goes wrong in it reaches the instrument."""

    name = "mqtt"

    def __init__(self, board: "Board", device: str, network: Network) -> None:
        self.stream: Stream | None = None
        self._board, self._network = board, network
        self._client: Any = None
        self._silence = _Silence()
        self._outbox: list[bytes] = []
        self._outbox_bytes = self._unconfirmed_bytes = 0
        self._received = b""
        self._joined = False
        self._polled_ms = self._retry_ms = 0
        self._back_off_ms = _FIRST_RETRY_MS
        self._settings: dict[str, Any] = {}
        try:
            with open(board.root + "network.json", "rb") as file:
                settings = json.loads(file.read())
            self._topic = f"{settings['prefix']}/{device}/"
            self._username = settings["username"] or (device if settings["password"] else None)
            self.may_control = settings["remote_control"]
            network.start(settings)
            self._settings = settings
        except Exception as error:
            self.problem = f"the network could not be set up ({type(error).__name__}); flash again"

    def poll(self, slack_us: int) -> None:
        if not self._settings or slack_us < _SLACK_US:
            return
        now_ms = self._board.link_ms()
        try:
            if not self._network.ready(now_ms, slack_us):
                self._drop(now_ms)
            elif self.stream:
                if slack_us > _HANDSHAKE_SLACK_US or not self.stream.handshaking:
                    self._converse(self.stream, now_ms)
            elif now_ms >= self._retry_ms:
                self._connect(now_ms, slack_us)
        except Exception as error:
            self.problem = self._explain(error)
            self._drop(now_ms)
            if now_ms >= self._retry_ms:
                # The random part keeps a site's boards from returning to their broker as one.
                self._retry_ms = now_ms + self._back_off_ms * (256 + os.urandom(1)[0]) // 512
                self._back_off_ms = min(2 * self._back_off_ms, _LAST_RETRY_MS)

    def read(self) -> bytes:
        if not self._received:
            return b""
        data, self._received = self._received[:_READ_BYTES], self._received[_READ_BYTES:]
        return data

    def writable(self) -> bool:
        return self._joined and self._outbox_bytes < _BATCH_BYTES

    def write(self, frame: bytes) -> None:
        self._outbox.append(frame)
        self._outbox_bytes += len(frame)

    def _connect(self, now_ms: int, slack_us: int) -> None:
        if slack_us <= (_HANDSHAKE_SLACK_US if self._settings["tls"] else _CONNECT_SLACK_US):
            return
        address = self._network.resolve(now_ms)
        if address is None:
            return
        gc.collect()  # the last connection's buffers make room for this one's
        self.stream = self._network.connect(address)
        self._silence.ms, self._polled_ms = 0, now_ms
        self._client = client = MQTTClient(
            self.stream,
            client_id="diffrig" + self._board.unique_id,
            keep_alive_seconds=_KEEP_ALIVE_S,
            ack_timeout_seconds=_PATIENCE_S,
            publish_retry_max=0,
            username=self._username,
            password=self._settings["password"] or None,
            will_topic=self._topic + topics.PRESENCE,
            will_message=topics.OFFLINE,
            will_qos=1,
            will_retain=True,
            rx_buffer_size=_MAX_MESSAGE_BYTES,
            max_tx_queue_size=2,
            pre_connect_queue_size=1,
            ticks=self._silence,
        )
        client.on_message = self._take
        client.subscribe(self._topic + topics.DOWN, on_subscribe=self._announce)
        client.connect()

    def _converse(self, stream: "Stream", now_ms: int) -> None:
        client, received_bytes = self._client, stream.received_bytes
        if self._outbox and not self._unconfirmed_bytes:
            self._publish()
        client.handle(self._silence.ms)
        if client.state == "failed":
            raise client.last_error
        if stream.received_bytes == received_bytes:
            self._silence.ms += min(now_ms - self._polled_ms, 250)
        self._polled_ms = now_ms

    def _publish(self) -> None:
        message = self._outbox.pop(0)
        while self._outbox and len(message) + len(self._outbox[0]) <= _BATCH_BYTES:
            message += self._outbox.pop(0)
        self._outbox_bytes -= len(message)
        self._unconfirmed_bytes = len(message)
        self._client.publish(self._topic + topics.UP, message, qos=1, on_publish=self._confirmed)

    def _announce(self, topic: str, granted: object) -> None:
        presence = self._topic + topics.PRESENCE
        self._client.publish(presence, topics.ONLINE, qos=1, retain=True, on_publish=self._join)

    def _join(self, topic: str, message: bytes) -> None:
        self._joined, self.problem = True, ""

    def _confirmed(self, topic: str, message: bytes) -> None:
        self._unconfirmed_bytes, self._back_off_ms = 0, _FIRST_RETRY_MS

    def _take(self, topic: str, message: bytes) -> None:
        # The client hides the retain flag. A retained message follows the subscription at once,
        # which is before the broker has confirmed our presence.
        if self._joined and len(self._received) < _BATCH_BYTES:
            self._received += message

    def _drop(self, now_ms: int) -> None:
        """Close without a goodbye, so that the broker publishes the last will."""
        stream, self.stream, self._client = self.stream, None, None
        if stream:
            self._outbox, self._outbox_bytes, self._received = [], 0, b""
            self._network.abandoned(now_ms, self._unconfirmed_bytes)
            self._joined, self._unconfirmed_bytes = False, 0
            try:
                stream.close()
            except OSError:
                pass

    def _explain(self, error: Exception) -> str:
        if isinstance(error, LinkDown):
            return str(error.args[0])
        if isinstance(error, MemoryError):
            return "the board is short of memory for its network connection"
        if getattr(error, "return_code", 0) in (4, 5):
            if not self._settings["password"]:
                return "the broker wants a password; give board_password in secrets.toml"
            return f"the broker refused the password or the user name '{self._username}'"
        if "SUBACK rejection" in str(error):
            return "the broker's access list does not let this board read its topic"
        known = self.stream.explain(error) if self.stream else ""
        broker = f"{self._settings['host']}:{self._settings['port']}"
        if self._joined:
            return known or f"the connection to the broker at {broker} was lost"
        return known or f"no MQTT broker answers at {broker}; check its address and mqtt(s)://"
