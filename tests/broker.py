"""A broker of a test's own, on loopback: Mosquitto when it is on PATH, otherwise amqtt."""

import contextlib
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.waiting import until

MOSQUITTO = shutil.which("mosquitto")
DEPLOY = Path(__file__).parents[1] / "deploy"

needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")

_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def main():
    await Broker({
        "listeners": {"default": {"type": "tcp", "bind": "127.0.0.1:" + sys.argv[1]}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }).start()
    await asyncio.Event().wait()

asyncio.run(main())
"""


@contextlib.contextmanager
def paused(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def free_port():
    """One below those that the system hands out, so that it stays free while a broker is down."""
    while True:
        port = random.SystemRandom().randrange(20_000, 32_000)
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


class Broker:
    """Open to anyone, and with no memory across restarts."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._process = None

    def configuration(self):
        return f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"

    def start(self):
        command = [sys.executable, "-c", _AMQTT, str(self.port)]
        if MOSQUITTO:
            # Started by root, it would become a user who cannot read the test's folder.
            user = "user root\n" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
            (self.folder / "mosquitto.conf").write_text(user + self.configuration())
            command = [MOSQUITTO, "-c", self.folder / "mosquitto.conf"]
        with open(self.folder / "broker.log", "ab") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        until(self._listens, "the broker to listen")

    def kill(self):
        self._process.kill()
        self._process.wait()

    def silent(self):
        """Its sockets stay open, and nothing comes from them."""
        return paused(self._process)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def _listens(self):
        assert self._process.poll() is None, (self.folder / "broker.log").read_text()
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True


class ShippedBroker(Broker):
    """Mosquitto as deploy/ configures it. Each user's password is `password(user)`."""

    def __init__(self, folder, users, **validity):
        import trustme

        super().__init__(folder)
        self.tls_port = free_port()
        self.tls_url = f"mqtts://localhost:{self.tls_port}"
        self.ca = self.folder / "ca.crt"
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.ca)
        certificate = authority.issue_cert("localhost", **validity)
        (self.folder / "certs").mkdir()
        certificate.cert_chain_pems[0].write_to_path(self.folder / "certs/broker.crt")
        certificate.private_key_pem.write_to_path(self.folder / "certs/broker.key")
        shutil.copy(DEPLOY / "diffrig.acl", self.folder)
        passwords = self.folder / "diffrig.passwords"
        passwords.write_text("".join(f"{user}:{password(user)}\n" for user in users))
        subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, capture_output=True)

    def configuration(self):
        text = (DEPLOY / "mosquitto.conf").read_text().replace("/etc/mosquitto", str(self.folder))
        assert text.count("\nlistener ") == 2  # and both are moved to loopback here
        for shipped, port in [("8883", self.tls_port), ("1883 127.0.0.1", self.port)]:
            assert f"\nlistener {shipped}\n" in text
            text = text.replace(f"\nlistener {shipped}\n", f"\nlistener {port} 127.0.0.1\n")
        return text


def password(user):
    return f"sésame-{user}-7f3a"


class Bystander:
    """A plain MQTT client, as a dashboard would be. `messages` holds (topic, payload, retained)."""

    def __init__(self, broker, topic="diffrig/#", user=None):
        self.messages, subscribed = [], []
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        if user:
            client.username_pw_set(user, password(user))
        client.on_message = lambda _, __, m: self.messages.append((m.topic, m.payload, m.retain))
        client.on_connect = lambda *_: client.subscribe(topic)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        until(lambda: subscribed, "a subscription")

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(60)

    def payloads(self, topic):
        return [payload for each, payload, _ in self.messages.copy() if each == topic]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
