from importlib.resources import files

import numpy as np
import pytest
from scipy.integrate import dblquad, solve_bvp

from diffrig import InputError, predict
from diffrig.theory import transition


def test_knudsen_coefficient_is_mistlers():
    assert transition.knudsen(44.01, 293.15, 0.05) == pytest.approx(1251, rel=1e-3)
    assert transition.knudsen(44.01, 293.15, 0.05, 1) == pytest.approx(1251 * 0.98125, rel=1e-3)


def test_rules_give_mistlers_columns_apart_from_two_misprints():
    text = (files("diffrig") / "examples/reference/co2-pressure-series.csv").read_text()
    run, mtorr, *_, bosanquet, wheeler = np.loadtxt(text.splitlines(), delimiter=",", skiprows=1).T
    off = np.abs(transition.bosanquet(82070 / mtorr, 1251) / bosanquet - 1) > 1e-3
    off |= np.abs(transition.wheeler(82070 / mtorr, 1251) / wheeler - 1) > 1e-3
    assert run[off].tolist() == [10, 13]


def test_pollard_present_values_and_limits():
    x = np.array([0.01, 1, 1e-9, 1e6])
    expected = [0.96266, 0.33732, 1, 0.5e-6]
    assert transition.pollard_present(1 / (2 * x), 1) == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("x", [0.1, 5.0])
def test_pollard_present_equals_its_usual_form(x):
    def integrand(psi, theta):
        shape = np.cos(psi) * (np.cos(theta) * np.sin(theta)) ** 2
        return shape * np.exp(-2 * x * np.cos(psi) / np.sin(theta))

    q = dblquad(integrand, 0, np.pi / 2, 0, np.pi / 2)[0]
    expected = 1 - 3 / (8 * x) + 6 * q / (np.pi * x)
    assert transition.pollard_present(1, 2 * x) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("mass_ratio", [0.1, 1.0, 7.0])
def test_scott_dullien_solves_the_flux_equation(mass_ratio):
    bulk, wall, ends, alpha = 0.7, 2.0, (0.9, 0.2), 1 - mass_ratio**0.5
    along = np.linspace(0, 1, 30)
    solved = solve_bvp(
        lambda z, y, flux: -flux * ((1 - alpha * y) / bulk + 1 / wall),
        lambda first, last, flux: np.array([first[0] - ends[0], last[0] - ends[1]]),
        along,
        np.linspace(*ends, 30)[None],
        p=[0.3],
    )
    expected = solved.p[0] / (ends[0] - ends[1])
    assert transition.scott_dullien(bulk, wall, mass_ratio, ends) == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize(
    ("pressure", "regime"), [("1 atm", "bulk"), ("210 mTorr", "transition"), ("1 mTorr", "knudsen")]
)
def test_a_tube_gives_the_regime_and_every_rule(pressure, regime):
    result = predict("CO2", "CO2", "20 degC", pressure, radius="0.5 mm")
    bulk, rules = result.results["D_bulk"].value, result.details["rules"]
    assert result.details["regime"] == regime
    assert result.details["knudsen_number"] == pytest.approx(bulk / 1251, rel=2e-3)
    assert result.results["D"].value == pytest.approx(1 / (1 / bulk + 1 / 1251), rel=2e-3)
    assert set(rules) == {"knudsen", "bosanquet", "wheeler", "pollard-present", "scott-dullien"}


def test_dusty_gas():
    solid = {"radius": "100 nm", "porosity": 0.4, "tortuosity": 4}
    tube = predict("He", "Ar", radius="100 nm").results["D"].value
    assert predict("He", "Ar", **solid).results["D"].value == pytest.approx(tube / 10)
    result = predict("He", "Ar", 300, knudsen_parameter="2 nm", **solid)
    wall = 4 / 3 * 2e-7 * 125_970  # helium's mean speed at 300 K, in cm/s
    expected = 1 / (10 / result.results["D_bulk"].value + 1 / wall)
    assert result.details["rules"]["dusty-gas"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "wheeler"}, "needs a radius"),
        ({"radius": "1 mm", "rule": "wheler"}, "Did you mean 'wheeler'"),
        ({"radius": "1 mm", "rule": "dusty-gas"}, "porosity and tortuosity"),
        ({"radius": "1 mm", "porosity": 0.4}, "its tortuosity"),
        ({"radius": "1 mm", "porosity": 40, "tortuosity": 3}, "porosity: 40 is outside"),
        ({"radius": "1 cm", "length": "1 mm"}, "longer than its radius"),
        ({"radius": "-1 cm"}, "radius"),
    ],
)
def test_bad_geometry(options, message):
    with pytest.raises(InputError, match=message):
        predict("He", "Ar", **options)
