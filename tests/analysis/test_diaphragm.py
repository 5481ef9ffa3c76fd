import math

import numpy as np
import odrpack
import pytest

from diffrig.analysis.methods.diaphragm.model import NAMES, propagate
from diffrig.errors import FitError, InputError
from tests.analysis import cases
from tests.analysis.cases import MATRIX, codes, differences, fit, setup_of, table

TIMES_S = cases.SAMPLE_TIMES_S


def column(result, field="value"):
    return np.array([getattr(result.results[name], field) for name in NAMES])


def samples(initial=(1.0, 0.6), time_s=TIMES_S, error=0.0, both=False, matrix=MATRIX):
    reached = differences(time_s, initial, matrix)
    assays = {"2": (initial - reached) / 2} | ({"1": (initial + reached) / 2} if both else {})
    random, columns = np.random.default_rng(1), {}
    for side, values in assays.items():
        values = values * random.normal(1, error, values.shape)
        columns |= {s + side: (values[:, at], "mol/L") for at, s in enumerate("xy")}
    return table(time=(time_s, "s"), **columns)


def test_the_reports_test_system():
    result = cases.fit_reference("diaphragm-nbs")
    assert column(result) * 1e5 == pytest.approx([2.0, 0.2, 0.1, 1.0], abs=1e-5)
    stderr = column(result, "stderr") * 1e5
    assert stderr == pytest.approx([0.0238, 0.0335, 0.0083, 0.0117], abs=5e-5)
    assert stderr * math.sqrt(0.49) == pytest.approx([0.015, 0.021, 0.005, 0.008], rel=0.17)
    bounds = result.details["bounds_from_cell_constant"]["D11"]
    refits = [
        cases.fit_reference("diaphragm-nbs", apparatus={"cell_constant": f"{beta} 1/cm^2"})
        for beta in (0.1001, 0.0999)
    ]
    assert bounds == pytest.approx([refit.results["D11"].value for refit in refits], rel=1e-6)
    assert not result.warnings


@pytest.mark.parametrize(
    "d",
    [
        [2, 0.2, 0.1, 1],
        [1, 0, 0, 1],
        [1, 0.5, 0, 1],
        [1.5, 0.5, -0.5, 0.5],
        [1, 1e-9, 1e-9, 1 + 1e-9],
        [1, 0.8, -0.8, 1],
        [1, 0.02, 0.005, 1],
        [300, 1, 1, 0.1],
    ],
)
def test_the_exponential_and_its_derivatives(d):
    d, beta_t = np.array(d, float), np.array([0, 1e-6, 0.01, 0.7, 3.0])
    initial = np.tile([1.0, -0.4], (5, 1))
    found, _, by_d = propagate(d, beta_t, initial)
    assert found == pytest.approx(differences(beta_t, initial, d.reshape(2, 2), 1), abs=1e-12)
    for step, slope in zip(1e-5 * np.eye(4), by_d, strict=True):
        ends = [differences(beta_t, initial, (d + s).reshape(2, 2), 1) for s in (step, -step)]
        assert slope == pytest.approx((ends[0] - ends[1]) / 2e-5, abs=1e-7)


def test_the_fit_agrees_with_odrpack():
    made = cases.CASES["diaphragm"].make(np.random.default_rng(7))
    result = fit(setup_of("diaphragm-nbs"), made)
    stated = np.array([TIMES_S / 1e5, np.full(8, 1.0), np.full(8, 0.6)])
    assays = np.array([c.values for c in made.columns[1:]])
    other = odrpack.odr_fit(
        lambda x, d: (x[1:] - differences(x[0], x[1:].T, d.reshape(2, 2)).T) / 2,
        stated,
        assays,
        np.array([1.9, 0.3, 0.15, 0.9]),
        weight_x=np.array([60e-5, 0.001, 0.0006]) ** -2.0,
        weight_y=(0.002 * assays) ** -2.0,
        diff_scheme="central",
        sstol=1e-13,
    )
    assert column(result) * 1e5 == pytest.approx(other.beta, abs=1e-5)
    assert result.details["variance_ratio"] == pytest.approx(other.sum_square / 12, rel=1e-5)
    scale = math.sqrt(max(other.sum_square / 12, 1))
    expected = np.sqrt(other.cov_beta.diagonal()) * scale
    assert column(result, "stderr") * 1e5 == pytest.approx(expected, rel=1e-3)
    adjusted = result.details["adjusted"]
    assert [row["time_s"] / 1e5 for row in adjusted] == pytest.approx(other.xplusd[0], abs=1e-6)
    assert [row["y2"] for row in adjusted] == pytest.approx(other.yest[1], abs=1e-7)


@pytest.mark.parametrize(
    "conditions", [{}, {"initial_difference_x": None, "initial_difference_y": None}]
)
def test_both_compartments_with_missing_values(conditions):
    made = samples(both=True)
    made.columns[1].values[2] = made.columns[4].values[5] = np.nan
    result = fit(setup_of("diaphragm-nbs", conditions=conditions), made)
    assert column(result) == pytest.approx(MATRIX.ravel(), rel=1e-5)
    assert result.details["points"] == 14
    row = result.details["adjusted"][0]
    assert row["x1"] + row["x2"] == pytest.approx(1.0)


def test_a_solute_without_a_gradient_needs_a_second_experiment():
    first, second = samples((1.0, 0.0), error=0.002), samples((0.0, 1.0), error=0.002)
    alone = fit(setup_of("diaphragm-nbs", conditions={"initial_difference_y": "0 mol/L"}), first)
    assert "D12 and D22" in next(w.message for w in alone.warnings if w.code == "poorly-determined")
    starts = {
        "initial_difference_x": ["1 mol/L", "0 mol/L"],
        "initial_difference_y": ["0 M", "1000 mM"],
    }
    together = fit(setup_of("diaphragm-nbs", conditions=starts), first, second)
    assert not together.warnings
    assert np.all(abs(column(together) - MATRIX.ravel()) < 3 * column(together, "stderr"))
    with pytest.raises(InputError, match="2 values for 1 files"):
        fit(setup_of("diaphragm-nbs", conditions=starts), first)


def test_a_start_along_an_eigenvector_is_reported_and_not_refused():
    result = fit(setup_of("diaphragm-nbs"), samples(matrix=np.eye(2) * 1e-5))
    assert "poorly-determined" in codes(result)


def test_starting_differences_from_columns():
    initial = np.array([[1.0, 0.2], [0.3, 1.0]] * 4)
    made = samples(initial)
    made = table(
        **{c.name: (c.values, c.unit) for c in made.columns},
        dx0=(initial[:, 0], "mol/L"),
        dy0=(initial[:, 1], "mol/L"),
    )
    result = fit(setup_of("diaphragm-nbs", fit={"initial_differences": "shared"}), made)
    assert column(result) == pytest.approx(MATRIX.ravel(), rel=1e-5)
    assert len(result.curves) == 4


def test_errors_that_are_understated_or_unstated():
    noisy = samples(error=0.01)
    understated = fit(setup_of("diaphragm-nbs"), noisy)
    unstated = fit(setup_of("diaphragm-nbs", data={"concentration_error": None}), noisy)
    assert "excess-scatter" in codes(understated)
    assert "excess-scatter" not in codes(unstated)
    assert column(unstated, "stderr") == pytest.approx(column(understated, "stderr"), rel=0.25)


def test_a_fixed_coefficient_and_an_absolute_error():
    changes = {
        "fit": {"fixed": {"D12": "2e-6 ± 1e-7 cm2/s"}},
        "data": {"concentration_error": "0.5 mM"},
    }
    result = fit(setup_of("diaphragm-nbs", **changes), samples())
    assert column(result) == pytest.approx(MATRIX.ravel(), rel=1e-5)
    assert result.budget["D11"][0].source == "D12"
    assert result.results["D12"].uncertainty == pytest.approx(1e-7)


def test_a_short_run_and_no_diffusion():
    assert "run-cut-short" in codes(fit(setup_of("diaphragm-nbs"), samples(time_s=TIMES_S / 3)))
    for error in (0.0, 0.002):
        level = np.random.default_rng(2).normal(0.1, 0.1 * error, (2, 8))
        flat = table(time=(TIMES_S, "s"), x2=(level[0], "M"), y2=(level[1], "M"))
        with pytest.raises(FitError, match="do not fall"):
            fit(setup_of("diaphragm-nbs"), flat)
