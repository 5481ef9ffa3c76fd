"""The ADS1115 in single-shot mode. Registers are those of TI's data sheet SBAS444."""

from diffrig_firmware.drivers.base import Driver, Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_CONVERSION = 0
_CONFIG = 1
_START = 0x80  # in the high byte; reads as 1 again once the conversion is over
_SINGLE_SHOT = 0x01
_COMPARATOR_OFF = 0x03
_RATES_HZ = (8, 16, 32, 64, 128, 250, 475, 860)
_LOOKS = 8


class Ads1115(Driver):
    """A signed reading, 32768 to the full range."""

    def __init__(self, part: Part, spec: "dict[str, Any]") -> None:
        super().__init__(part, spec)
        high = _START | spec["mux"] << 4 | spec["gain"] << 1 | _SINGLE_SHOT
        self._config = bytes((high, spec["rate"] << 5 | _COMPARATOR_OFF))
        self._conversion_us = 1_100_000 // _RATES_HZ[spec["rate"]]  # its clock may be 10 % slow
        self._word = bytearray(2)

    def measure(self) -> "Iterator[int]":
        part, word = self.part, self._word
        part.write(_CONFIG, self._config)
        yield self._conversion_us
        for _ in range(_LOOKS):
            part.read(_CONFIG, word)
            if word[0] & _START:
                break
            yield self._conversion_us // _LOOKS
        # After a dip in its supply the part has forgotten its settings, and its result is 0.
        if word != self._config:
            raise OSError("the ADS1115 did not finish its conversion: check its supply")
        part.read(_CONVERSION, word)
        self.raw = (word[0] << 8 | word[1]) - (65536 if word[0] & 0x80 else 0)
