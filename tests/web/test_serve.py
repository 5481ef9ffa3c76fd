"""`diffrig serve` and `diffrig demo` as processes."""

import os
import re
import signal
import socket
import subprocess

import pytest

from diffrig import examples
from diffrig.simulator.instrument import VirtualInstrument
from diffrig.store import open_store
from diffrig.web import address
from tests.commandline import PROGRAM
from tests.waiting import until
from tests.web.served import Serve, client_for


def test_a_taken_default_port_gives_way_to_a_free_one(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(address, "DEFAULT_PORT", taken.getsockname()[1])
        with address.Address().listen() as listener:
            assert listener.getsockname()[0] == "127.0.0.1"
            assert listener.getsockname() != taken.getsockname()


def test_recording_goes_on_without_its_page_and_another_serve_browses_it(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        VirtualInstrument.example("permeation", speed=1e4, autostart=True) as board,
        Serve(
            *["--serial", board.port.name, "--store", tmp_path],
            http=f"127.0.0.1:{taken.getsockname()[1]}",
        ) as recorder,
    ):
        recorder.read_until("cannot listen.*Recording goes on")
        with Serve("--store", tmp_path) as browser, client_for(browser.url) as client:
            until(lambda: client.get("/api/runs/1").json().get("result"))
            assert client.get("/api/status").json()["recording"] is False


def test_tokens_stay_out_of_a_log(tmp_path):
    with Serve("--store", tmp_path, "--http-name", "rig.example.org") as serve:
        with client_for(serve.url) as client:
            assert client.get("/api/status").status_code == 401
        serve.process.terminate()
        output = serve.output + serve.process.stdout.read()
    assert "http-tokens.json" in output
    tokens = re.findall(r': "(.+)"', (tmp_path / "http-tokens.json").read_text())
    assert len(tokens) == 2 and not any(token in output for token in tokens)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no pty")
def test_in_a_terminal_the_demo_keeps_its_page_until_ctrl_c(tmp_path):
    import pty

    ours, its = pty.openpty()
    command = [*PROGRAM, "demo", "permeation", "--no-browser", "--store", tmp_path]
    with subprocess.Popen(command, stdout=its) as demo, open(ours, errors="replace") as terminal:
        os.close(its)
        try:
            with client_for(terminal.readline().split()[-1]) as client:
                until(lambda: client.get("/api/runs/1").json().get("duration_s"))
                client.post("/api/instruments/virtual/stop").raise_for_status()
                assert any("until Ctrl-C" in line for line in terminal)
                folder = client.get("/api/experiments").json()["folder"]
                assert examples.folder("permeation").samefile(folder)
            demo.send_signal(signal.SIGTERM)
            assert demo.wait() == 0
        finally:
            demo.kill()
    with open_store(tmp_path) as store:
        assert len(store.runs()) == 1
