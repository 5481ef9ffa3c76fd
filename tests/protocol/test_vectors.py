import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from diffrig.simulator.interpreter import Interpreter, find_interpreter
from diffrig.store import bodies

SPEC = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text("utf-8")
VECTORS = [
    (int(kind), payload, frame)
    for kind, payload, frame in re.findall(r"\| (\d) \| `(\w*)` \| `(\w+)` \|", SPEC)
]


@pytest.mark.parametrize("name", ["MicroPython", "CPython"])
def test_the_specifications_vectors(name):
    interpreter = (
        find_interpreter() if name == "MicroPython" else Interpreter(name, (sys.executable,))
    )
    if interpreter.name != name:
        pytest.skip("there is no MicroPython for this system")
    done = subprocess.run(
        [*interpreter.command, str(Path(__file__).with_name("check_vectors.py"))],
        input=json.dumps(VECTORS),
        env=interpreter.environment,
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == [name.lower(), "7"], done.stdout + done.stderr


def test_the_host_reads_the_bodies_as_the_specification_words_them():
    pulses = [(301, 1500, bytes.fromhex(VECTORS[3][1])[15:])]
    assert bodies.pulse_times_s(pulses, 1) * 1e6 == pytest.approx([1500.24, 1502.24, 1822.24])
    sensors, times_us, raws = bodies.samples([(302, 2_000_000, bytes.fromhex(VECTORS[4][1])[16:])])
    assert (list(sensors), list(times_us), list(raws)) == ([0, 2], [2e6, 2.5e6], [1000, -2])
