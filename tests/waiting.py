"""Tests wait for a condition, since a loaded machine takes its own time."""

import time


def until(condition, what="the condition", patience_s=90):
    """The first answer of `condition` that is true."""
    deadline = time.monotonic() + patience_s
    while not (answer := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.03)
    return answer
