"""Sped-up time. It passes only while the firmware rests, so a busy computer changes no result."""

import time

_LONGEST_REST_US = 4_000  # real time; the links wait for this long at most
_WHOLE_STEP_US = 50_000  # a step that takes less real time than this is taken in one piece

if hasattr(time, "ticks_us"):
    real_us = time.ticks_us  # on a 64-bit port it never wraps
else:

    def real_us() -> int:
        return time.monotonic_ns() // 1000  # type: ignore[attr-defined, no-any-return]


def rest(duration_us: int) -> None:
    time.sleep(min(duration_us, _LONGEST_REST_US) / 1e6)


class Clock:
    """The board's time, never ahead of `speed` times real time."""

    def __init__(self) -> None:
        self.now_us = 0
        self._paid_us = real_us()  # the real time up to which steps have been accounted for

    def advance(self, until_us: int, speed: float) -> None:
        cost_us = (until_us - self.now_us) / speed
        if cost_us <= 0:
            return
        saved_us = int(real_us()) - self._paid_us
        if saved_us < cost_us:
            rest(int(cost_us - saved_us) + 1)
        # Time spent working is not made up for in a rush afterwards.
        self._paid_us = max(self._paid_us, real_us() - 2 * _WHOLE_STEP_US)
        saved_us = real_us() - self._paid_us
        if saved_us >= cost_us:
            self.now_us, self._paid_us = until_us, self._paid_us + int(cost_us)
        elif cost_us > _WHOLE_STEP_US:
            self.now_us += int(saved_us * speed)
            self._paid_us += saved_us
