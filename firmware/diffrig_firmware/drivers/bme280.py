"""The BME280 and BMP280 in forced mode, with the integer compensation that Bosch specifies."""

import struct

from diffrig_firmware.drivers.base import Driver, Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_TRIM = 0x88
_HUMIDITY_TRIM_1 = 0xA1
_CHIP_ID = 0xD0
_HUMIDITY_TRIM_2 = 0xE1
_CONTROL_HUMIDITY = 0xF2
_CONTROL = 0xF4  # followed by the filter setting, a gap, and the three results
_BME280_ID = 0x60
_BMP280_IDS = (0x56, 0x57, 0x58)
_FORCED = 0x01
_TEMPERATURE_X2 = 2 << 5
_PRESSURE_X16 = 5 << 2
_NOT_MEASURED = 0x80000
# At most 1.25 ms, 2.3 ms for each sample, and 0.575 ms each for pressure and humidity.
_SHORT_US = 8_800
_LONG_US = 46_200


class Bme280(Driver):
    """Pressure in 1/256 Pa, temperature in 1/5120 °C, or humidity in 1/1024 %."""

    def __init__(self, part: Part, spec: "dict[str, Any]") -> None:
        super().__init__(part, spec)
        self._measures = spec["measures"]
        self._trim: tuple[int, ...] = ()

    def measure(self) -> "Iterator[int]":
        # The trim is kept only after a good reading: a part that went away may have been swapped.
        trim, self._trim = self._trim, ()
        if not trim:
            self._identify()
            yield 0  # each of these transfers holds the loop for most of a millisecond
            trim = struct.unpack("<HhhHhhhhhhhh", self._read(_TRIM, 24))
            yield 0
            if self._measures == "humidity":
                trim += self._humidity_trim()
        if self._measures == "humidity":
            # Each time: a dip in the supply turns humidity off, and its result then looks real.
            self.part.write(_CONTROL_HUMIDITY, b"\x01")
        is_pressure = self._measures == "pressure"
        control = _TEMPERATURE_X2 | (_PRESSURE_X16 if is_pressure else 0)
        self.part.write(_CONTROL, bytes((control | _FORCED,)))
        yield _LONG_US if is_pressure else _SHORT_US
        state = self._read(_CONTROL, 11)
        temperature = state[6] << 12 | state[7] << 4 | state[8] >> 4
        if state[0] != control or temperature == _NOT_MEASURED or not trim[3]:
            raise OSError("the BME280 did not finish its measurement: check its supply")
        self.raw = _temperature(temperature, trim)
        if is_pressure:
            yield 0  # the 64-bit arithmetic is slow, so it gets a turn of its own
            self.raw = _pressure(state[3] << 12 | state[4] << 4 | state[5] >> 4, self.raw, trim)
        elif self._measures == "humidity":
            self.raw = _humidity(state[9] << 8 | state[10], self.raw, trim)
        self._trim = trim

    def _read(self, register: int, size: int) -> bytearray:
        values = bytearray(size)
        self.part.read(register, values)
        return values

    def _identify(self) -> None:
        identity = self._read(_CHIP_ID, 1)[0]
        if identity in _BMP280_IDS and self._measures == "humidity":
            raise OSError("this is a BMP280, which has no humidity sensor")
        if identity != _BME280_ID and identity not in _BMP280_IDS:
            raise OSError(f"the part at this address is no BME280 or BMP280 (id {identity})")

    def _humidity_trim(self) -> tuple[int, ...]:
        h2, h3, h4, shared, h5, h6 = struct.unpack("<hBbBbb", self._read(_HUMIDITY_TRIM_2, 7))
        h1 = self._read(_HUMIDITY_TRIM_1, 1)[0]
        return h1, h2, h3, h4 * 16 + (shared & 15), h5 * 16 + (shared >> 4), h6


def _temperature(reading: int, trim: tuple[int, ...]) -> int:
    """The data sheet's t_fine, which is finer than its hundredths of a degree."""
    t1, t2, t3 = trim[:3]
    excess = (reading >> 4) - t1
    return (((reading >> 3) - 2 * t1) * t2 >> 11) + ((excess * excess >> 12) * t3 >> 14)


def _pressure(reading: int, fine: int, trim: tuple[int, ...]) -> int:
    p1, p2, p3, p4, p5, p6, p7, p8, p9 = trim[3:12]
    warmth = fine - 128000
    squared = warmth * warmth
    offset = squared * p6 + (warmth * p5 << 17) + (p4 << 35)
    span = ((1 << 47) + (squared * p3 >> 8) + (warmth * p2 << 12)) * p1 >> 33
    linear = (((1048576 - reading) << 31) - offset) * 3125 // (span or 1)
    curved = linear + (p9 * (linear >> 13) * (linear >> 13) >> 25) + (p8 * linear >> 19)
    pressure = (curved >> 8) + (p7 << 4)
    if not 0 < pressure < 200_000 * 256:
        raise OSError("the BME280 gave an impossible pressure: it is far out of range, or faulty")
    return pressure


def _humidity(reading: int, fine: int, trim: tuple[int, ...]) -> int:
    h1, h2, h3, h4, h5, h6 = trim[12:]
    warmth = fine - 76800
    excess = ((reading << 14) - (h4 << 20) - h5 * warmth + 16384) >> 15
    drift = (warmth * h6 >> 10) * ((warmth * h3 >> 11) + 32768) >> 10
    linear = excess * (((drift + 2097152) * h2 + 8192) >> 14)
    curved = linear - (((linear >> 15) * (linear >> 15) >> 7) * h1 >> 4)
    return min(max(curved >> 12, 0), 100 * 1024)
