"""How long a Pico W records with no host, and what that costs its flash.

The firmware runs on real littlefs over a simulated chip, until its flash is full.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from diffrig import jobs
from diffrig.simulator.interpreter import find_interpreter
from diffrig.store import open_store
from diffrig_protocol import records
from tests.broker import until
from tests.faults import rigs

CASES = [
    (
        "Two-bulb: 4 s bins, 100 pulse times a second",
        "two-bulb",
        {"bin": "4 s", "pulse_times": True},
    ),
    ("Two-bulb: 4 s bins", "two-bulb", {"bin": "4 s"}),
    ("Elution: detectors at 10 Hz", "arrested-elution", {"period": "100 ms"}),
]


def record(folder, method, acquire, wait, **probes):
    wiring = rigs.rig(method=method)
    steps = rigs.experiment([{"acquire": acquire}, {"wait": wait}], method=method)
    with rigs.Probed(
        wiring, steps, probes, method=method, state=folder / "board", speed=1e6
    ) as board:

        def ended():
            with open(board.state / "tap.log", "rb") as tap:
                tap.seek(max(tap.seek(0, 2) - 200, 0))
                return int(tap.read().split(b"\n")[-2].split()[3]) == records.RUN_ENDED

        until(lambda: board.bench.runs and ended(), "flash to fill", 900)
        erases = rigs.erases(board)
        connected = "host_between_us" in probes
        return erases, None if connected else jobs.sync(
            store=folder / "store", serial=board.port.name
        )[0]


def main(quick: bool = False) -> None:
    if sys.platform != "linux" or find_interpreter().name != "MicroPython":
        print("The offline benchmark needs MicroPython on Linux.")
        return
    print("| Pico W with no host | Whole for | Stops after | Erases | Of the busiest block |")
    print("|---|---|---|---|---|")
    for label, method, acquire in CASES[-1:] if quick else CASES:
        with tempfile.TemporaryDirectory() as folder:
            erases, run = record(Path(folder), method, acquire, "300 h")
            with open_store(run.store) as store:
                whole_s = min(gap.start_s for gap in store.recording(run.id).gaps)
        busiest = max(Counter(block for block, _ in erases).values())
        hours = f"{whole_s / 3600:.2g} h | {run.duration_s / 3600:.2g} h"
        print(f"| {label} | {hours} | {len(erases):,} | {busiest:,} |")
    with tempfile.TemporaryDirectory() as folder:
        erases, _ = record(Path(folder), *CASES[0][1:], "1 h", host_between_us=(0, 1e12))
    print(f"| For comparison: the first, for 1 h with a host | | | {len(erases)} | |")


if __name__ == "__main__":
    main("--quick" in sys.argv)
