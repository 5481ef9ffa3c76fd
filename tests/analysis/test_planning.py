import math

import numpy as np
import pytest

from diffrig import analysis
from diffrig.analysis import planning
from diffrig.analysis.rehearsal import Design
from tests.analysis.cases import CASES, MATRIX, fit, setup_of

D_MATRIX = tuple(MATRIX.ravel())


def outlooks(document, *designs, trials=200, **options):
    return list(planning.plan(analysis.parse_setup(document, "setup"), designs, trials, **options))


def test_permeation_is_unbiased_and_narrows_as_the_root_of_the_points():
    few, many = outlooks(CASES["permeation"].setup, *(Design((2.5e-6,), 30, n) for n in (50, 500)))
    assert few.scatter["D"] / many.scatter["D"] == pytest.approx(math.sqrt(10), rel=0.15)
    for outlook in (few, many):
        assert abs(outlook.bias["D"]) < 3 * outlook.scatter["D"] / math.sqrt(200)


@pytest.mark.parametrize(
    ("method", "design", "correlation"),
    [
        ("two-bulb", Design((297,), 5120, 256, count_rate=84), 0),
        ("arrested-elution", Design((0.296,), 300, 270, 6.4 / 820, velocity_cm_s=2.938), 0),
        ("permeation", Design((2.5e-6,), 30, 500, 0.01), 0.9),
        ("porous-plug", Design((0.1666,), points=6), 0),
        ("diaphragm", Design(D_MATRIX, 720_000, 8), 0),
    ],
)
def test_the_plan_foretells_the_fits_error(method, design, correlation):
    case, random = CASES[method], np.random.default_rng(1)
    name = next(iter(case.truth))
    runs = 200 if method == "porous-plug" else 12  # six rows give a rough error
    errors = [
        fit(case.setup, case.make(random, correlation)).results[name].stderr for _ in range(runs)
    ]
    (outlook,) = outlooks(case.setup, design, correlation=correlation)
    assert outlook.scatter[name] == pytest.approx(np.median(errors), rel=0.25)


def test_a_diaphragm_needs_time_good_assays_and_both_gradients():
    designs = [
        Design(D_MATRIX, 3600 * h, 8, e) for h, e in [(40, 0.002), (200, 0.002), (200, 0.01)]
    ]
    short, usual, rough = outlooks(CASES["diaphragm"].setup, *designs, trials=60)
    level = setup_of("diaphragm-nbs", conditions={"initial_difference_y": "0 ± 0.0006 mol/L"})
    (flat,) = outlooks(level, designs[1], trials=60)
    for name in usual.scatter:
        assert min(short.scatter[name], rough.scatter[name]) > 3 * usual.scatter[name]
    assert flat.scatter["D12"] > 5 * usual.scatter["D12"]


def test_a_hopeless_design_shows_no_precision():
    (outlook,) = outlooks(CASES["permeation"].setup, Design((2.5e-6,), points=2), trials=10)
    assert outlook.failed == 1
    assert math.isnan(outlook.scatter["D"])
