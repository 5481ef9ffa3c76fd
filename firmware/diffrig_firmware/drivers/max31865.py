"""The MAX31865 platinum thermometer converter, one shot at a time to limit self-heating."""

from diffrig_firmware.drivers.base import Driver, Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_CONFIG = 0
_FAULTS = 7
_BIAS = 0x80
_ONE_SHOT = 0x20
_THREE_WIRE = 0x10
_DETECT_FAULTS = 0x04
_CLEAR_FAULTS = 0x02
_FILTER_50_HZ = 0x01
_FAULT_VOLTAGE = 0x04
_SETTLE_US = 11_000  # the input filter, after the bias is switched
_CONVERSION_US = 66_000


class Max31865(Driver):
    """The element's resistance, 32768 to the reference resistor's."""

    def __init__(self, part: Part, spec: "dict[str, Any]") -> None:
        super().__init__(part, spec)
        self._config = _THREE_WIRE if spec["wires"] == 3 else 0
        if spec["mains"] == 50:
            self._config |= _FILTER_50_HZ
        self._registers = bytearray(8)

    def measure(self) -> "Iterator[int]":
        registers = self._registers
        self._command(_BIAS | _CLEAR_FAULTS)
        yield _SETTLE_US
        # A single broken wire out of three or four can give a reading that looks right.
        self._command(_BIAS | _DETECT_FAULTS)
        yield _SETTLE_US
        self._command(_BIAS | _ONE_SHOT)
        yield _CONVERSION_US
        self.part.read(_CONFIG, registers)
        self._command(0)
        # SPI has no acknowledgement: an absent part reads as all zeros or all ones.
        if registers[_CONFIG] != self._config | _BIAS:
            raise OSError("no answer from the MAX31865: check its wires and its supply")
        if registers[_FAULTS] & _FAULT_VOLTAGE:
            raise OSError("the MAX31865 has a voltage on its inputs that is out of range")
        if registers[_FAULTS]:
            raise OSError("the platinum element is open or shorted: check its wires")
        self.raw = registers[1] << 7 | registers[2] >> 1

    def _command(self, bits: int) -> None:
        self.part.write(_CONFIG, bytes((self._config | bits,)))
