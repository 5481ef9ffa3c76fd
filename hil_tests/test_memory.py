"""The heap, measured from inside the firmware ten times a second."""

import numpy as np
import pytest

from hil_tests.heap import HeapWatch
from hil_tests.host import Host, acquire, valves, wait

pytestmark = pytest.mark.targets("chip")


def test_the_heap_leaves_40_kb_of_a_pico_ws_free_and_does_not_grow(figure):
    watch = HeapWatch()
    port, chip = watch.port, watch.port.chip
    host = Host(port, watch.rig)
    cycle = [valves(capillary=True), wait(0.5), valves(capillary=False), wait(0.5)]
    number = host.start([acquire(0.1), {"repeat": 12, "steps": cycle}])
    began_s = port.now_s
    chip.pulse(2, began_s + np.arange(1, 12_000) / 1000)
    host.idle(10)
    early, late = (watch.free(began_s + start_s, 4) for start_s in (2, 6))
    # The worst case: a fast stream, and a host that takes nothing.
    port.set_reading(False)
    chip.pulse(2, port.now_s + 0.0005 + np.arange(15_000) / 50_000)
    host.idle(2.5)
    port.set_reading(True)
    assert host.finish(number).ending["status"] == "complete"
    least = watch.free(0, port.now_s).min()
    growth = early.max() - late.max()
    figure(f"at least {least / 1000:.0f} KB free; {growth:+} bytes of growth in 4 s")
    assert least > 40_000
    assert growth < 500
