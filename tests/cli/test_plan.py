import json

import pytest
from typer.testing import CliRunner

from diffrig.cli import build_app
from diffrig.errors import InputError
from diffrig.examples import REFERENCE


def plan(name, *arguments):
    line = ["plan", str(REFERENCE / f"{name}.toml"), "--trials", "20", "--true-d", *arguments]
    return CliRunner().invoke(build_app(), line, catch_exceptions=False).stdout


def test_theory_gives_the_default_d():
    (row,) = json.loads(plan("two-bulb-co2", "", "--points", "64", "--json"))["rows"]
    assert row["results"]["D"]["true"] == pytest.approx(297.8, rel=0.1)
    with pytest.raises(InputError, match="--true-d"):
        plan("permeation-kimble", "")


def test_every_combination_is_tried():
    choices = ["--points", "50,500", "--noise", "1%,0.05", "--duration", "0.5 min", "--json"]
    rows = json.loads(plan("permeation-kimble", "2.5e-10 m2/s", *choices))["rows"]
    designs = [(row["duration_s"], row["points"], row["noise"]) for row in rows]
    assert designs == [(30, 50, 0.01), (30, 50, 0.05), (30, 500, 0.01), (30, 500, 0.05)]
    scatter = [row["results"]["D"]["scatter"] for row in rows]
    assert scatter[1] / scatter[0] == pytest.approx(5, rel=0.05)


@pytest.mark.parametrize(
    ("name", "arguments", "heading", "rows"),
    [
        ("two-bulb-co2", ["300"], "count rate", 15),
        ("elution-propane", ["0.3", "--velocity", "3 cm/s"], "arrest", 15),
        ("plug-hcl-so2", ["0.16"], "noise", 10),
        ("diaphragm-nbs", ["2e-5,0,-1e-6,1e-5"], "scatter of D21", 15),
    ],
)
def test_without_choices_each_is_swept(name, arguments, heading, rows):
    lines = plan(name, *arguments).split("\n\n")[0].splitlines()
    assert heading in lines[0]
    assert len(lines) == rows + 1


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("diaphragm-nbs", ["1e-5"], "D11,D12,D21,D22"),
        ("two-bulb-co2", ["-3"], "above 0"),
        ("two-bulb-co2", ["300", "--noise", "1%"], "noise has no meaning"),
        ("two-bulb-co2", ["300", "--duration", "50"], "--duration: .* has no unit"),
        ("two-bulb-co2", ["300", "--points", "2.5"], "whole numbers"),
        ("two-bulb-co2", ["300", "--correlation", "0.5"], "only an analog signal"),
        ("elution-propane", ["0.3"], "--velocity"),
    ],
)
def test_bad_choices(name, arguments, words):
    with pytest.raises(InputError, match=words):
        plan(name, *arguments)
