"""What `flash` refuses. hil_tests/test_commands.py installs on an emulated chip."""

from types import SimpleNamespace

import pytest

from diffrig import examples
from diffrig.board import repl
from diffrig.board.checkup import examine
from diffrig.board.install import check_board, flash
from diffrig.errors import InputError, LinkError
from diffrig.simulator.instrument import VirtualInstrument

RIG = examples.folder("two-bulb") / "rig.toml"


def board(platform="rp2", version=(1, 25, 0), mpy=4870, wifi=False):
    facts = platform, version, "Some board", mpy
    return SimpleNamespace(evaluate=lambda asked: wifi if "WL_GPIO0" in asked else facts)


def test_the_processor_is_read_from_the_board():
    assert check_board(board(), network=False) == "armv6m"
    assert check_board(board(version=(1, 28, 0), mpy=7942, wifi=True), network=True) == "armv7emsp"


@pytest.mark.parametrize(
    ("found", "words"),
    [
        (board(platform="esp32"), "no Pico"),
        (board(version=(1, 24, 1)), "has MicroPython 1.24.1, and diffrig needs 1.25"),
        (board(version=(2, 0, 0), mpy=4103), "cannot compile"),
    ],
)
def test_an_unfit_board_is_refused(found, words):
    with pytest.raises(LinkError, match=words):
        check_board(found, network=False)


def test_a_network_needs_wifi():
    with pytest.raises(InputError, match="no Wi-Fi"):
        check_board(board(), network=True)


def test_a_board_is_followed_by_its_serial_number(monkeypatch):
    monkeypatch.setattr(repl, "find_ports", lambda: {"e661": "COM4"})
    assert repl.choose_port(None) == repl.choose_port("COM4") == repl.choose_port("e661") == "e661"
    monkeypatch.setattr(repl, "find_ports", lambda: {"e661": "COM4", "e662": "COM5"})
    with pytest.raises(InputError, match=r"COM4 \(e661\), COM5"):
        repl.choose_port(None)
    monkeypatch.setattr(repl, "find_ports", dict)
    with pytest.raises(LinkError, match="BOOTSEL"):
        repl.choose_port(None)


def test_a_bad_rig_is_refused_before_the_port_is_touched(tmp_path):
    (tmp_path / "rig.toml").write_text("[valves.a]\npin = 99")
    with pytest.raises(InputError, match="GP99"):
        flash(tmp_path / "rig.toml", port=str(tmp_path / "absent"))
    with pytest.raises(LinkError, match="there is no port"):
        flash(RIG, port=str(tmp_path / "absent"))


def test_doctor_moves_only_the_valve_that_is_asked_for():
    with VirtualInstrument.example("arrested-elution") as virtual:
        port = virtual.port.name
        with pytest.raises(InputError, match="Did you mean 'cut'"):
            list(examine(serial=port, click=["cutt"]))
        found = {each.subject: each for each in examine(serial=port, click=["cut"])}
        assert [edge[1:] for edge in virtual.bench.edges][:1] == [("cut", True)]
        assert {edge[1] for edge in virtual.bench.edges} == {"cut"}
    assert {each.verdict for each in found.values()} == {"ok"}
    assert found["temperature"].text.endswith(" K")
