"""The simulated cases fitted with lmfit: the same models, data and weights, from the truth."""

import math

import lmfit
import numpy as np

from tests.analysis import cases

SCALED = ("arrested-elution", "permeation", "porous-plug")  # the noise is found from the scatter


def _parameters(**values):
    made = lmfit.Parameters()
    for name, value in values.items():
        made.add(name, float(value))
    return made


def _two_bulb(counts):
    def residual(p):
        d, amplitude, background = (p[name].value for name in ("D", "amplitude", "background"))
        expected = cases.bulb_counts(cases.BULB_EDGES_S, d, amplitude, background)
        deviance = 2 * (counts * np.log(counts / expected) - counts + expected)
        return np.sign(counts - expected) * np.sqrt(abs(deviance))

    return residual, _parameters(D=297, amplitude=84, background=18)


def _elution(time_s, signal):
    def residual(p):
        fitted = cases.peak(time_s, p["D"].value, p["velocity"].value, p["area"].value)
        return fitted + p["baseline"].value - signal

    return residual, _parameters(D=0.296, velocity=2.938, area=10892, baseline=0)


def _permeation(time_s, current):
    def residual(p):
        flux = cases.membrane_flux(time_s * (p["D"].value / 1e-4))
        return p["steady"].value * flux + p["baseline"].value - current

    return residual, _parameters(D=2.5e-6, steady=9.045, baseline=0)


def _plug(flow_a, flow_b, ya, yb):
    mean = (flow_b * ya - flow_a * yb) / np.log(flow_b * ya / (flow_a * yb))
    each = 20.28 * 393.0 / 296.6 * mean / (1 - ya - yb)
    return lambda p: each - p["D"].value, _parameters(D=0.16)


def _diaphragm(time_s, x2, y2):
    empty, stated = np.column_stack([x2, y2]), np.array([1.0, 0.6])

    def residual(p):
        values = np.array([parameter.value for parameter in p.values()])
        (a, b, c, d), initial, times_s = values[:4], values[4:20].reshape(8, 2), values[20:]
        root, s = math.sqrt((a - d) ** 2 / 4 + b * c), 0.1 * times_s[:, None]
        turned = initial @ np.array([[(a - d) / 2, c], [b, (d - a) / 2]])
        reached = np.cosh(root * s) * initial - np.sinh(root * s) / root * turned
        assays = ((initial - np.exp(-(a + d) / 2 * s) * reached) / 2 - empty) / (0.002 * empty)
        starts = (initial - stated) / (0.001 * stated)
        return np.concatenate([assays.ravel(), starts.ravel(), (times_s - time_s) / 60])

    others = {f"adjusted{n}": v for n, v in enumerate([*np.tile(stated, 8), *time_s])}
    return residual, _parameters(**cases.CASES["diaphragm"].truth, **others)


_BUILDERS = {
    "two-bulb": _two_bulb,
    "arrested-elution": _elution,
    "permeation": _permeation,
    "porous-plug": _plug,
    "diaphragm": _diaphragm,
}


def prepare(method, table):
    """A call that runs `lmfit.minimize` on the table, with everything else done beforehand."""
    residual, start = _BUILDERS[method](*(column.values for column in table.columns))
    return lambda: lmfit.minimize(residual, start, scale_covar=method in SCALED)
