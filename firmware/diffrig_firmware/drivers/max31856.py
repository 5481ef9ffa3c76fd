"""The MAX31856 thermocouple converter, one shot at a time."""

from diffrig_firmware.drivers.base import Driver, Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_CONTROL = 0x00
_TYPE = 0x01
_TEMPERATURE = 0x0C
_STATUS = 0x0F
_ONE_SHOT = 0x40
_DETECT_OPEN = 0x10
_FILTER_50_HZ = 0x01
_FAULTS = (
    (0x01, "the thermocouple is open: check its wires"),
    (0x02, "the MAX31856 has a voltage on its inputs that is out of range"),
    (0x40, "the temperature is outside this thermocouple type's range"),
    (0x80, "the MAX31856 itself is too hot or too cold"),
)
_CONVERSION_US = 220_000  # a conversion behind the 50 Hz filter, and the open-circuit test


class Max31856(Driver):
    """The temperature in 1/128 °C."""

    def __init__(self, part: Part, spec: "dict[str, Any]") -> None:
        super().__init__(part, spec)
        self._control = _DETECT_OPEN | (_FILTER_50_HZ if spec["mains"] == 50 else 0)
        self._type = spec["type"]
        self._registers = bytearray(16)

    def measure(self) -> "Iterator[int]":
        part, registers = self.part, self._registers
        part.write(_CONTROL, bytes((self._control, self._type)))
        part.write(_CONTROL, bytes((self._control | _ONE_SHOT,)))
        yield _CONVERSION_US
        part.read(_CONTROL, registers)
        # SPI has no acknowledgement: an absent part reads as all zeros or all ones.
        if registers[_CONTROL] != self._control or registers[_TYPE] != self._type:
            raise OSError("no answer from the MAX31856: check its wires and its supply")
        for bit, message in _FAULTS:
            if registers[_STATUS] & bit:
                raise OSError(message)
        high, middle, low = registers[_TEMPERATURE:_STATUS]
        self.raw = (high << 11 | middle << 3 | low >> 5) - (1 << 19 if high & 0x80 else 0)
