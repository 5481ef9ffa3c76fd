"""Pulse timestamps from the pin to USB, in the emulated chip's own time."""

import numpy as np

from hil_tests.host import Host, acquire, valves, wait
from hil_tests.targets.chip import two_bulb_port

DEAD_TIME_S = 0.5e-6


def stream(rate_hz, duration_s):
    """(pulses sent, timestamps received, share of the processor, bytes a pulse, worst error)."""
    port, rig = two_bulb_port()
    host, chip = Host(port, rig), port.chip
    number = host.start([acquire(1), valves(capillary=True), wait(duration_s + 1.5)])
    host.idle(0.7)
    rng, count = np.random.default_rng(1), int(rate_hz * duration_s)
    intervals_s = rng.exponential(1 / rate_hz - DEAD_TIME_S, count)
    sent_s = chip.now_s + np.cumsum(DEAD_TIME_S + intervals_s)
    chip.pulse(2, sent_s, width_s=200e-9)
    before = np.array([chip.now_s, chip.busy_s])
    size_before = chip.usb.received_bytes
    host.idle(duration_s)
    elapsed_s, busy_s = np.array([chip.now_s, chip.busy_s]) - before
    arrived_s = host.finish(number).pulses("detector")
    size = chip.usb.received_bytes - size_before
    error_s = np.ptp(arrived_s - sent_s) if len(arrived_s) == len(sent_s) else np.nan
    return len(sent_s), len(arrived_s), busy_s / elapsed_s, size / len(sent_s), error_s


def main(quick: bool = False) -> None:
    print("| Poisson rate | Pulses | Times lost | Processor awake | Bytes a pulse | Worst error |")
    print("|---|---|---|---|---|---|")
    for rate_hz in [50_000] if quick else [1_000, 50_000, 80_000]:
        sent, arrived, busy, size, error_s = stream(rate_hz, 1.0 if quick else 4.0)
        error = f"{error_s * 1e9:.0f} ns" if arrived == sent else "-"
        counts = f"{rate_hz:,}/s | {sent:,} | {sent - arrived:,}"
        print(f"| {counts} | {busy:.0%} | {size:.2f} | {error} |")


if __name__ == "__main__":
    main()
