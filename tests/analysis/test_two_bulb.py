import math

import numpy as np
import pytest
from scipy import optimize
from scipy.linalg import eigh_tridiagonal

from diffrig.analysis.methods.two_bulb import model
from diffrig.analysis.series import Series, counts, readings
from diffrig.errors import FitError, InputError
from tests.analysis import cases
from tests.analysis.cases import bulb_counts, bulb_level, codes, fit, setup_of, table

EDGES_S = cases.BULB_EDGES_S
ANALOG = {"dwell": None, "valve_opened": None}


def bulb_setup(**changes):
    return setup_of("two-bulb-co2", **changes)


def test_the_1966_counts():
    result = cases.fit_reference("two-bulb-co2")
    raw = np.loadtxt(cases.REFERENCE / "two-bulb-co2.csv", delimiter=",", skiprows=1)
    outright = raw[raw[:, 1] < 1000, 0]
    assert len(outright) == 32
    assert result.details["dropped_bins"] == sorted([*outright, 9, 10, 13])
    assert codes(result) == {"dropped-bins"}
    d = result.results["D"]
    assert (d.value, d.stderr) == pytest.approx((296.6, 9.1), abs=0.05)
    assert result.details["deviance_per_dof"] == pytest.approx(0.91, abs=0.005)
    assert result.results["D_self"].value / d.value == pytest.approx(1.011, abs=5e-4)
    assert result.results["D_1atm"].value == pytest.approx(d.value * 0.21 / 760)
    assert result.curves[0].used.count(False) == 35


@pytest.mark.parametrize(("floor", "expected"), [(-1, 159), (1000, 261)])
def test_the_bad_channels_bias_the_fit_when_kept(floor, expected):
    raw = np.loadtxt(cases.REFERENCE / "two-bulb-co2.csv", delimiter=",", skiprows=1)
    kept = table(channel=raw[:, 0], counts=np.where(raw[:, 1] > floor, raw[:, 1], np.nan))
    result = fit(bulb_setup(fit={"drop_bad_bins": False}), kept)
    assert result.results["D"].value == pytest.approx(expected, abs=1)


def finite_volumes(a, b, tau, cells=600):
    """Both bulbs' concentrations, from a chain of well-mixed cells."""
    volume = np.array([1 / a, *np.full(cells, 1 / cells), 1 / b])
    link = np.array([2.0, *np.ones(cells - 1), 2.0]) * cells
    diagonal = (np.append(link, 0) + np.append(0, link)) / volume
    rates, modes = eigh_tridiagonal(diagonal, -link / np.sqrt(volume[1:] * volume[:-1]))
    decay = np.exp(-np.outer(tau, np.append(0, rates[1:])))
    return decay @ modes[0] ** 2, decay @ (modes[0] * modes[-1]) * math.sqrt(b / a)


@pytest.mark.parametrize(("a", "b"), [(1e-4, 2e-4), (0.02, 0.001), (0.5, 2.0), (8.0, 5.0)])
def test_the_series_agrees_with_finite_volumes(a, b):
    values = {"volume_1": 1 / a, "volume_2": 1 / b, "length": 1.0, "radius": math.pi**-0.5}
    values |= {"end_correction": 0, "D": 1.0, "time_zero": 0, "amplitude": 1, "amplitude_2": 1}
    tau = np.geomspace(2e-3, 5 / min(a + b, 1), 40)
    for channel, expected in enumerate(finite_volumes(a, b, tau)):
        found = model.shape(values, Series(tau, tau, tau, channel=channel))[0]
        assert found == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("half_life", [{}, {"half_life": 0.7, "residual_tracer": 0.3}])
def test_bins_are_averages_and_derivatives_are_right(half_life):
    values = {"volume_1": 2.0, "volume_2": 3.0, "length": 1.0, "radius": 0.5, "D": 1.3}
    values |= {"end_correction": 0.82, "time_zero": 0.25, "amplitude": 2.0} | half_life
    edges, fine = np.linspace(0, 2, 11), (np.arange(20_000) + 0.5) / 10_000
    binned, instants = counts(edges[:-1], edges[1:], edges[1:]), readings(fine, fine)
    averaged = model.shape(values, instants)[0].reshape(10, -1).mean(axis=1)
    assert model.shape(values, binned)[0] == pytest.approx(averaged, rel=1e-5)
    for series in (binned, instants):
        above, below = (model.shape(values | {"D": 1.3 + h}, series)[0] for h in (1e-6, -1e-6))
        assert model.shape(values, series)[1]["D"] == pytest.approx(
            (above - below) / 2e-6, abs=1e-6
        )


def test_dead_time_and_half_life():
    fine_s = np.arange(-80, 5040, 0.5) + 0.25
    tracer = (4000 * bulb_level(fine_s, 297) + 500) * 0.5 ** (fine_s / 6600)
    rate = tracer + 30
    seen = table(counts=(rate / (1 + rate * 2e-5)).reshape(256, -1).mean(axis=1) * 20)
    document = bulb_setup(
        apparatus={"dead_time": "20 ± 1 us"},
        conditions={"half_life": "110 min"},
        fit={"free": ["residual_tracer"], "fixed": {"baseline": "30 1/s"}},
    )
    result = fit(document, seen)
    assert result.results["D"].value == pytest.approx(297, rel=2e-4)
    assert result.results["residual_tracer"].value == pytest.approx(500, rel=2e-3)
    shifted = fit(document | {"apparatus": document["apparatus"] | {"dead_time": "21 us"}}, seen)
    share = next(s.uncertainty for s in result.budget["D"] if s.source == "dead_time")
    assert share == pytest.approx(abs(shifted.results["D"].value - 297), rel=0.05)


def test_a_second_detector_narrows_the_error():
    random = np.random.default_rng(1)
    first = bulb_counts(EDGES_S, 297, 84, 18)
    second = 20 * 5 + 0.9 * 545 / 512 * (20 * 102 - first)
    both = table(counts=random.poisson(first), other=random.poisson(second))
    one = fit(bulb_setup(), both).results["D"]
    two = fit(bulb_setup(data={"signal_2": "other"}), both)
    assert two.results["D"].stderr < 0.7 * one.stderr
    assert abs(two.results["D"].value - 297) < 3 * two.results["D"].stderr
    assert len(two.curves) == 2


def test_two_analog_detectors_are_weighed_by_their_own_noise():
    random, time_s = np.random.default_rng(7), EDGES_S[4:]
    level = bulb_level(time_s, 297)
    noisy, quiet = random.normal(level, 0.02), random.normal(5000 * (1 - level), 5)
    both = table(t=(time_s, "s"), y=noisy, other=quiet)
    alone = fit(bulb_setup(data=ANALOG | {"kind": "concentration", "signal": "other"}), both)
    found = fit(bulb_setup(data=ANALOG | {"kind": "concentration", "signal_2": "other"}), both)
    d = found.results["D"]
    assert d.stderr == pytest.approx(alone.results["D"].stderr, rel=0.15)
    assert abs(d.value - 297) < 3 * d.stderr
    assert not found.warnings


def test_pulse_times_give_the_unbinned_likelihood():
    random = np.random.default_rng(2)
    times_s = np.sort(random.uniform(-80, 5040, 100_000))
    times_s = times_s[random.uniform(0, 20, len(times_s)) < 17 * bulb_level(times_s, 297) + 3]

    def unbinned(p):
        expected = bulb_counts(times_s[[0, -1]], *p)[0]
        return expected - np.log(p[1] * bulb_level(times_s, p[0]) + p[2]).sum()

    best = optimize.minimize(unbinned, [297, 17, 3], method="Nelder-Mead").x[0]
    found = fit(bulb_setup(data=ANALOG | {"kind": "pulses"}), table(time=(times_s, "s")))
    assert abs(found.results["D"].value - best) < 0.02 * found.results["D"].stderr
    assert not found.warnings


@pytest.mark.parametrize("kind", ["difference", "concentration"])
def test_a_teaching_lab_bridge(kind):
    time_s = np.arange(0, 600, 10.0)
    decay = np.exp(-0.7 * (1 / 800 + 1 / 1200) / 0.5 * time_s)
    signal = -12 * decay if kind == "difference" else 5 * (0.4 + 0.6 * decay) + 1
    document = {
        "method": "two-bulb",
        "apparatus": {
            "volume_1": "0.8 L",
            "volume_2": "1.2 L",
            "length_over_area": "0.5 ± 0.01 /cm",
        },
        "data": {"kind": kind},
    }
    result = fit(document, table(t=(time_s / 60, "min"), U=(signal, "mV")))
    assert result.results["D"].value == pytest.approx(0.7, rel=1e-6)
    assert result.results["D"].uncertainty == pytest.approx(0.014, rel=1e-3)
    assert "D_1atm" not in result.results
    assert not result.warnings


@pytest.mark.parametrize("marks", ["start", "middle", "end"])
def test_rates_against_time_match_channels(marks):
    made = cases.CASES["two-bulb"].make(np.random.default_rng(3))
    time_s = EDGES_S[:-1] + 80 + {"start": 0, "middle": 10, "end": 20}[marks]
    timed = table(time=(time_s, "s"), rate=(made.columns[0].values * 3, "1/min"))
    found = fit(bulb_setup(data={"dwell": None, "time_marks": marks}), timed).results["D"]
    expected = fit(bulb_setup(), made).results["D"]
    assert (found.value, found.stderr) == pytest.approx((expected.value, expected.stderr))


def test_sparse_counts_lose_no_bins():
    edges_s = np.arange(-80, 5040.1, 0.25)
    sparse = np.random.default_rng(4).poisson(bulb_counts(edges_s, 297, 8, 0.1))
    result = fit(bulb_setup(data={"dwell": "0.25 s"}), table(counts=sparse))
    assert "dropped-bins" not in codes(result)
    assert abs(result.results["D"].value - 297) < 3 * result.results["D"].stderr


def test_a_long_stretch_of_bad_bins_is_more_than_a_mishap():
    made = cases.CASES["two-bulb"].make(np.random.default_rng(6))
    made.columns[0].values[100:130] = 0
    result = fit(bulb_setup(), made)
    assert result.details["dropped_bins"] == list(range(101, 131))
    assert codes(result) == {"dropped-bins", "poorly-determined"}


def test_doubled_pulses_widen_the_error():
    doubled = 2 * np.random.default_rng(5).poisson(bulb_counts(EDGES_S, 297, 42, 9))
    result = fit(bulb_setup(), table(counts=doubled))
    assert codes(result) == {"excess-scatter"}
    assert result.results["D"].stderr == pytest.approx(8.5 * math.sqrt(2), rel=0.2)


@pytest.mark.parametrize(
    ("changes", "values", "error", "words"),
    [
        ({"data": {"dwell": None}}, [5, 4, 3, 2, 1], InputError, r"setup.toml: \[data\] dwell"),
        ({}, [5, 4, -3, 2, 1], InputError, "negative"),
        ({"data": {"kind": None}}, [5.5, 4, 3, 2, 1], InputError, "whole counts"),
        ({}, [5, 4, 3, 2, 1], FitError, "after time zero"),
        ({"apparatus": {"radius": None}}, [1], InputError, "length and radius"),
    ],
)
def test_bad_input_is_named(changes, values, error, words):
    with pytest.raises(error, match=words):
        fit(bulb_setup(**changes), table(counts=values))
