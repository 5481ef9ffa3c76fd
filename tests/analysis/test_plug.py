import math

import numpy as np
import pytest

from diffrig.analysis.methods.plug import model
from diffrig.errors import FitError, InputError
from tests.analysis import cases
from tests.analysis.cases import codes, fit, fit_reference, plug_fractions, setup_of, table

QA, QB, YA, YB = cases.PLUG_ROW
TRUE_D = cases.CASES["porous-plug"].truth["D"]
BETAS = [
    [f"{t} K", f"{b} 1/cm"]
    for t, b in [
        (343.3, 19.7644),
        (296.6, 19.1506),
        (397.0, 20.3077),
        (471.0, 20.8707),
        (522.0, 21.1596),
    ]
]


def fit_row(flow_a=(QA, "mL/s"), a_in_b=YA, b_in_a=YB, **changes):
    row = table(
        flow_a=([flow_a[0]], flow_a[1]), flow_b=([QB], "mL/s"), a_in_b=[a_in_b], b_in_a=[b_in_a]
    )
    return fit(setup_of("plug-hcl-so2", **changes), row)


def test_the_1962_rows():
    result = fit_reference("plug-hcl-so2")
    rows = [row["D_1atm"] for row in result.details["rows"]]
    assert rows == pytest.approx([0.16140, 0.16678], abs=5e-6)
    found = result.results["D_1atm"]
    assert found.value == pytest.approx(0.1641, abs=5e-5)
    assert found.stderr == pytest.approx((0.16678 - 0.16140) / 2, rel=2e-3)
    assert result.results["D"].value == pytest.approx(found.value * 760 / 754.1)
    assert "unequal-pressure" in codes(result)


@pytest.mark.parametrize("conductance", [1e-6, 0.01, 0.3])
@pytest.mark.parametrize("ratio", [0.2, 0.999, 3.0])
def test_the_formula_inverts_stefans_law(conductance, ratio):
    row = np.array([3.0, 2.0, *plug_fractions(conductance, 3.0, 2.0, ratio)])
    of_a, of_b = model.crossing(row)
    assert (model.conductance(row), of_b / of_a) == pytest.approx((conductance, ratio), rel=1e-8)


def test_equal_crossing_has_a_finite_limit():
    assert model.conductance(np.array([2.0, 2.0, 0.01, 0.01])) == pytest.approx(0.02 / 0.98)


def test_input_errors_propagate():
    result = fit_row(data={"flow_error": "1 %", "fraction_error": "2 %"})
    rows = cases.PLUG_ROW * np.random.default_rng(1).normal(
        1, [0.01, 0.01, 0.02, 0.02], (20_000, 4)
    )
    scatter = model.conductance(rows).std() / 0.0062
    found = result.results["D"]
    assert found.value == pytest.approx(TRUE_D)
    assert found.stderr / found.value == pytest.approx(scatter, rel=0.02)
    assert not result.warnings
    assert codes(fit_row()) == {"poorly-determined"}


def test_the_cell_constant_follows_the_temperature():
    result = fit_row(apparatus={"cell_constant": BETAS})
    assert result.details["cell_constant_per_cm"] == pytest.approx(20.28, abs=0.015)
    hot = fit_row(apparatus={"cell_constant": BETAS}, conditions={"temperature": "600 K"})
    assert "outside-calibration" in codes(hot)


def test_a_titration_and_a_conductivity_cell():
    titration = {"kind": "titration", "normality": "0.01 mol/L", "equivalent_mass": "32.03 g/mol"}
    titration |= {"density": "2.675 g/L", "sample_volume": f"{0.521 / YB} ± {0.00521 / YB} mL"}
    points = [[mv, YA * (mv / 4 + (mv / 4) ** 2) / 2] for mv in (0, 2, 5, 9)]
    cell = {"kind": "thermal-conductivity", "points": points, "degree": 2}
    result = fit_row(a_in_b=4.0, b_in_a=4.35, curves={"a_in_b": cell, "b_in_a": titration})
    assert result.results["D"].value == pytest.approx(TRUE_D, rel=3e-4)
    share = next(s.uncertainty for s in result.budget["D"] if s.source == "b_in_a curve")
    assert share / TRUE_D == pytest.approx(0.005, rel=0.1)


def test_a_flowmeter_curve_carries_over_between_gases():
    def flow(reading, density, viscosity):
        lift = reading * (2.5 - density) * density / viscosity**2
        return 2e-3 * lift**0.7 * viscosity / density

    meter = {
        "kind": "flowmeter",
        "points": [[r, f"{flow(r, 1.2e-3, 1.8e-4)} mL/s"] for r in (1, 4, 20)],
        "float_density": "2.5 g/mL",
        "calibration_density": "1.2 g/L",
        "calibration_viscosity": "18 uPa*s",
        "density": "1.5 g/L",
        "viscosity": "14.4 uPa*s",
    }
    reading = math.pow(QA / flow(1, 1.5e-3, 1.44e-4), 1 / 0.7)
    result = fit_row(flow_a=(reading, "cm"), curves={"flow_a": meter})
    assert result.results["D"].value == pytest.approx(TRUE_D)


def test_impossible_rows():
    with pytest.raises(FitError, match="a_in_b is not clearly above zero"):
        fit_row(a_in_b=0.0)
    with pytest.raises(InputError, match="fraction_unit"):
        fit_row(a_in_b=0.7, b_in_a=0.5)
    with pytest.raises(InputError, match="room_temperature is missing"):
        fit_row(conditions={"room_temperature": None})
