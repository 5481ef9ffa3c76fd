"""When the pins move, as a counter wired to one of them sees it."""

import numpy as np
import pytest

from hil_tests.host import acquire, valves, wait

CYCLES = 8


def cycling(half_s):
    cycle = [valves(gate=True), wait(half_s), valves(gate=False), wait(half_s)]
    return {"repeat": CYCLES, "steps": cycle}


def check_edges(run, target, half_s, figure):
    edges, seen_s = run.edges("gate"), run.pulses("echo")
    assert run.ending["status"] == "complete"
    assert len(edges) == 2 * CYCLES == 2 * run.bins("echo")[:, 2].sum()
    assert len(seen_s) + run.pulses_given_up("echo") == CYCLES
    late_s = edges[:, 0] - (0.05 + half_s * np.arange(len(edges)))
    # The counter shares the run's clock, so its stamps test the recorded times absolutely.
    errors_s = np.abs(seen_s[:, None] - edges[::2, 0]).min(axis=1)
    if target.chip:
        moved_s = np.array([time_s for time_s, _ in target.states["gate"][-len(edges) :]])
        offsets_s = edges[:, 0] - moved_s
        errors_s = np.append(errors_s, errors_s[0] + offsets_s - offsets_s[0])
    figure(f"{late_s.max() * 1e3:.2f} ms late, recorded within {errors_s.max() * 1e6:.0f} µs")
    assert np.abs(late_s).max() < 2e-3
    assert np.abs(errors_s).max() < 100e-6


@pytest.mark.parametrize("half_s", [0.1, 0.023])
def test_edges_are_on_time_while_streaming(host, target, figure, half_s):
    run = host.run([acquire(), valves(steady=True), wait(0.05), cycling(half_s)])
    check_edges(run, target, half_s, figure)


@pytest.mark.parametrize("half_s", [0.1, 0.33])
def test_edges_are_on_time_while_the_host_has_stopped_reading(host, target, figure, half_s):
    number = host.start([acquire(), valves(steady=True), wait(0.05), cycling(half_s)])
    target.set_reading(False)
    host.idle(2 * CYCLES * half_s + 0.2)
    target.set_reading(True)
    check_edges(host.finish(number), target, half_s, figure)
