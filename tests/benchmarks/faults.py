"""The fault campaign: 1,000 faults, on several independent rigs at once."""

import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

from diffrig.simulator.interpreter import find_interpreter
from tests.broker import MOSQUITTO

LATE_S = 0.002


def main(quick: bool = False, seed: int = 0) -> None:
    if sys.platform != "linux" or find_interpreter().name != "MicroPython":
        print("The fault campaign needs MicroPython on Linux.")
        return
    from tests.faults.campaign import Campaign, plan

    lanes, each = (2, 15) if quick else (5, 200)
    done, started = count(1), time.monotonic()

    def progress():
        if (number := next(done)) % 50 == 0:
            print(f"{number} of {lanes * each} faults", file=sys.stderr, flush=True)

    def lane(number):
        with tempfile.TemporaryDirectory() as folder, Campaign(Path(folder), number, 12) as rig:
            return rig.run(plan(number, each), overlap=0.25, progress=progress)

    with ThreadPoolExecutor(lanes) as pool:
        audits = list(pool.map(lane, range(seed, seed + lanes)))

    def total(name):
        return sum(getattr(audit, name) for audit in audits)

    faults = sum((audit.faults for audit in audits), Counter())
    runs = sum((audit.runs for audit in audits), Counter())
    worst_s = max(audit.worst_edge_s for audit in audits)
    errors = sum(len(audit.host_errors) for audit in audits)
    rows = [
        (
            "Faults",
            f"{faults.total():,}: " + ", ".join(f"{n} {k}" for k, n in faults.most_common()),
        ),
        ("Records made", f"{total('recorded'):,}"),
        ("Lost", total("lost")),
        ("Duplicated or altered", total("duplicated")),
        ("Gap records", total("gaps")),
        ("Runs", ", ".join(f"{n} {state}" for state, n in runs.most_common())),
        ("Valve edges", f"{total('edges'):,}, the worst {worst_s * 1000:.1f} ms from its schedule"),
        ("Board resets, host tracebacks", f"{total('reboots')}, {errors}"),
        ("Broker", "Mosquitto" if MOSQUITTO else "amqtt"),
        ("Time", f"{time.monotonic() - started:.0f} s on {lanes} rigs"),
    ]
    print("| Fault campaign | Result |\n|---|---|")
    print("\n".join(f"| {name} | {value} |" for name, value in rows))
    sound = all(audit.in_order for audit in audits) and set(runs) == {"complete"}
    if not sound or worst_s > LATE_S or errors or total("reboots"):
        raise SystemExit("the fault campaign found a flaw")


if __name__ == "__main__":
    main("--quick" in sys.argv)
