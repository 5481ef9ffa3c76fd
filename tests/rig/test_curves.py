import numpy as np
import pytest

from diffrig.rig.curves import KINDS, platinum_kelvin


def curve(kind, **table):
    return KINDS[kind].model_validate({"kind": kind, **table})


@pytest.mark.parametrize(
    ("kind", "table", "signals", "values"),
    [
        ("linear", {"slope": 2, "offset": -1}, [0, 1.5], [-1, 2]),
        ("polynomial", {"coefficients": [1, 0, 3]}, [0, 2], [1, 13]),
        ("table", {"points": [[2, 30], [0, 0], [1, 10]]}, [-1, 0.5, 1, 3], [-10, 5, 10, 50]),
        ("log-gauge", {"volts_per_decade": 0.5, "volts_at_one": 5}, [3.5, 6], [1e-3, 100]),
    ],
)
def test_curves(kind, table, signals, values):
    assert curve(kind, unit="Pa", **table).apply(np.array(signals)) == pytest.approx(values)


def test_a_thermistor_follows_its_b_value_on_either_side_of_the_divider():
    ohms = 10e3 * np.exp(3950 * (1 / 273.15 - 1 / 298.15))
    volts = 3.3 * ohms / (ohms + 4700)
    table = {"series": "4.7 kohm", "r25": "10 kohm", "beta": "3950 K"}
    assert curve("thermistor", **table).apply(np.array(volts)) == pytest.approx(273.15)
    upper = curve("thermistor", to="supply", **table)
    assert upper.apply(np.array(3.3 - volts)) == pytest.approx(273.15)


def test_steinhart_hart_passes_through_the_points_that_fix_it():
    ohms, kelvin = np.array([32650.0, 10000.0, 3603.0]), np.array([273.15, 298.15, 323.15])
    terms = np.linalg.solve(np.log(ohms)[:, None] ** [0, 1, 3], 1 / kelvin)
    thermistor = curve("thermistor", series="10 kohm", steinhart_hart=list(terms))
    assert thermistor.apply(3.3 * ohms / (ohms + 1e4)) == pytest.approx(kelvin)
    assert np.isnan(thermistor.apply(np.array([-0.1, 0.0, 3.3, 4.0]))).all()


def test_platinum_follows_the_pt100_table():
    table = {-200: 18.52, -100: 60.26, 0: 100.0, 100: 138.51, 400: 247.09, 850: 390.48}
    kelvin = platinum_kelvin(np.array(list(table.values())) / 100)
    assert kelvin - 273.15 == pytest.approx(list(table), abs=0.015)
