"""The Pico's own 12-bit converter."""

from diffrig_firmware.boards.base import Sensor
from diffrig_firmware.drivers.base import checked

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Adc(Sensor):
    """The sum of 16 conversions of 2 µs each, which averages out some of the chip's noise."""

    def __init__(self, read_u16: "Callable[[], int]", spec: "dict[str, Any]") -> None:
        self._read_u16 = read_u16
        self._valid = spec.get("valid")

    def poll(self) -> int:
        read_u16 = self._read_u16
        raw = 0
        for _ in range(16):
            raw += read_u16() >> 4
        return checked(raw, self._valid)
