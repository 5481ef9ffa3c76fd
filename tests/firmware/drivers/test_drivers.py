"""Each driver against a register model of its part, from the rig's table to a physical value."""

import pytest

from diffrig.rig.sensors import SensorSpec
from diffrig_firmware.drivers.adc import Adc
from diffrig_firmware.drivers.ads1115 import Ads1115
from diffrig_firmware.drivers.base import Part
from diffrig_firmware.drivers.bme280 import Bme280
from diffrig_firmware.drivers.max31856 import Max31856
from diffrig_firmware.drivers.max31865 import Max31865
from hil_tests.emulator import parts

KINDS = {
    "ads1115": (Ads1115, parts.Ads1115),
    "bme280": (Bme280, parts.Bme280),
    "max31865": (Max31865, parts.Max31865),
    "max31856": (Max31856, parts.Max31856),
}


class Bench(Part):
    """One part, whose clock moves only when a driver asks to wait."""

    def __init__(self, driver, **state):
        super().__init__(lambda: self.time_us)
        self.time_us, self.driver, self.floating = 0, driver, 0
        self.model = KINDS[driver][1](lambda: self.time_us / 1e6)
        vars(self.model).update(state)
        self.model.power_up()

    def read(self, register, into):
        plugged = self.model.plugged
        into[:] = self.model.read(register, len(into)) if plugged else [self.floating] * len(into)

    def write(self, register, values):
        self.model.write(register, values)

    def sensor(self, **table):
        spec = SensorSpec.model_validate({"driver": self.driver, **table})
        sensor = KINDS[self.driver][0](self, spec.compile())
        sensor.spec = spec
        return sensor

    def raw(self, sensor):
        for _ in range(50):
            if (raw := sensor.poll()) is not None:
                return raw
            self.time_us += sensor.wait_us
        raise AssertionError("the reading never finishes")

    def value(self, sensor):
        start_us, raw = self.time_us, self.raw(sensor)
        assert self.time_us - start_us <= sensor.spec.conversion_s * 1e6
        return float(sensor.spec.to_physical(raw))


@pytest.mark.parametrize(
    ("table", "volts"),
    [
        ({"input": 2}, 3.0),
        ({"input": "0-1", "range": "1024 mV", "rate": "860 Hz"}, -0.75),
        ({"input": "1-3", "range": "2.048 V", "rate": "8 Hz", "divider": 4}, 4.6),
    ],
)
def test_ads1115_reads_the_input_that_the_rig_names(table, volts):
    bench = Bench("ads1115", volts=(0.5, 1.25, 3.0, 0.1))
    assert bench.value(bench.sensor(**table)) == pytest.approx(volts, abs=3e-4)


def test_ads1115_dates_a_reading_at_the_middle_of_its_conversion():
    bench = Bench("ads1115")
    sensor = bench.sensor(rate="8 Hz")
    bench.raw(sensor)
    assert bench.time_us - sensor.lag_us == pytest.approx(62_500, rel=0.11)


def test_inputs_of_one_ads1115_take_turns_even_if_one_is_abandoned():
    bench = Bench("ads1115", volts=(1.0, 2.0, 0.0, 0.0))
    first, second = bench.sensor(input=0), bench.sensor(input=1)
    assert first.poll() is None
    assert bench.raw(second) == 16000
    assert first.poll() == 8000
    assert first.lag_us > second.lag_us


def test_an_old_result_is_measured_again():
    bench = Bench("ads1115", volts=(1.0, 2.0, 0.0, 0.0))
    first, second = bench.sensor(input=0), bench.sensor(input=1)
    first.poll()
    bench.raw(second)
    bench.model.volts, bench.time_us = (0.5, 0, 0, 0), 60_000_000
    assert bench.raw(first) == 4000


def test_a_slow_ads1115_is_waited_for_and_a_stuck_one_is_a_fault():
    bench = Bench("ads1115", volts=(1.0, 0, 0, 0), slowness=1.5)
    assert bench.raw(bench.sensor()) == 8000
    bench.model.slowness = 100
    with pytest.raises(OSError, match="did not finish"):
        bench.raw(bench.sensor())


@pytest.mark.parametrize(
    ("driver", "table"),
    [("ads1115", {}), ("bme280", {"role": "pressure"}), ("max31865", {}), ("max31856", {})],
)
def test_a_part_that_loses_power_during_a_conversion_fails_and_then_recovers(driver, table):
    bench = Bench(driver)
    sensor = bench.sensor(**table)
    expected = bench.raw(sensor)
    while sensor.poll() is None and bench.model.done_s is None:
        bench.time_us += sensor.wait_us
    bench.model.power_up()
    with pytest.raises(OSError, match="supply"):
        bench.raw(sensor)
    assert bench.raw(sensor) == expected


def test_an_unplugged_gauge_is_a_fault_and_not_zero():
    bench = Bench("ads1115")
    with pytest.raises(OSError, match="below its valid range"):
        bench.raw(bench.sensor(valid=["0.5 V", "10 V"], divider=3))


def test_bmp280_gives_the_data_sheets_worked_example():
    bench = Bench("bme280", chip_id=0x58, codes=(519888, 415148))
    assert bench.raw(bench.sensor(role="temperature")) == 128422
    assert bench.value(bench.sensor(role="pressure")) == pytest.approx(100653.27, abs=0.03)


@pytest.mark.parametrize(
    ("celsius", "pascal", "percent"), [(-35.0, 31_000, 5.0), (21.3, 98_765, 45.6), (80, 109e3, 95)]
)
def test_bme280_integers_agree_with_the_floating_point_formulas(celsius, pascal, percent):
    bench = Bench("bme280", celsius=celsius, pascal=pascal, percent=percent)
    readings = [bench.value(bench.sensor(measures=q)) for q in ("temperature", "humidity")]
    assert readings == pytest.approx([celsius + 273.15, percent], abs=0.01)
    assert bench.value(bench.sensor(measures="pressure")) == pytest.approx(pascal, abs=1)


@pytest.mark.parametrize(("chip_id", "words"), [(0x58, "no humidity"), (0x61, "no BME280")])
def test_the_wrong_bosch_part_is_named(chip_id, words):
    bench = Bench("bme280", chip_id=chip_id)
    with pytest.raises(OSError, match=words):
        bench.raw(bench.sensor(measures="humidity"))


@pytest.mark.parametrize(("ohms", "celsius"), [(60.26, -100), (100.0, 0), (138.51, 100)])
def test_max31865_follows_the_pt100_table_and_turns_its_bias_off(ohms, celsius):
    bench = Bench("max31865", ohms=ohms)
    assert bench.value(bench.sensor(wires=3)) == pytest.approx(celsius + 273.15, abs=0.04)
    assert bench.model.registers[0] == 0x11


@pytest.mark.parametrize("celsius", [-200.5, -0.0078125, 25.0, 1600.0])
def test_max31856_keeps_the_sign(celsius):
    bench = Bench("max31856", celsius=celsius)
    assert bench.value(bench.sensor(type="T", mains="60 Hz")) == pytest.approx(celsius + 273.15)
    assert bench.model.registers[:2] == b"\x10\x07"


@pytest.mark.parametrize(
    ("driver", "state", "words"),
    [
        ("max31865", {"ohms": 1e9}, "open or shorted"),
        ("max31865", {"lead_broken": True}, "open or shorted"),
        ("max31865", {"ohms": 0.5}, "below its valid range"),
        ("max31856", {"open": True}, "thermocouple is open"),
    ],
)
def test_a_broken_probe_is_a_fault(driver, state, words):
    bench = Bench(driver, **state)
    with pytest.raises(OSError, match=words):
        bench.raw(bench.sensor())


@pytest.mark.parametrize("driver", ["max31865", "max31856"])
@pytest.mark.parametrize("floating", [0x00, 0xFF])
def test_an_absent_spi_part_is_a_fault_whichever_way_miso_floats(driver, floating):
    bench = Bench(driver, plugged=False)
    bench.floating = floating
    with pytest.raises(OSError, match="no answer"):
        bench.raw(bench.sensor(mains="60 Hz"))


def test_the_on_chip_converter_scales_to_its_reference():
    spec = SensorSpec.model_validate({"driver": "adc", "pin": 26, "valid": ["0.1 V", "3 V"]})
    assert spec.to_physical(Adc(lambda: 0x8008, spec.compile()).poll()) == pytest.approx(1.65)
    with pytest.raises(OSError, match="above its valid range"):
        Adc(lambda: 0xFFFF, spec.compile()).poll()


def test_a_bme280_that_lost_power_between_readings_still_measures_humidity():
    bench = Bench("bme280", percent=45.6)
    sensor = bench.sensor(measures="humidity")
    bench.raw(sensor)
    bench.model.power_up()
    assert bench.value(sensor) == pytest.approx(45.6, abs=0.01)
