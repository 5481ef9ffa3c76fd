"""How well each model predicts a table of measurements.

    python -m tests.benchmarks.prediction_accuracy TABLE.csv

The table has gas_a, gas_b, T_K, P_atm and D_cm2_s. Without one, the blend that stands in where
there is no evaluated correlation is compared with those correlations.
"""

import sys
from functools import cache

import cantera
import numpy as np

from diffrig.readers import read_table
from diffrig.theory.best import blend
from diffrig.theory.correlations import correlations, find_correlation
from diffrig.theory.gases import UnknownGas, find_gas
from diffrig.theory.tables import gas_pairs, named_values, predict_table

COMMON = {
    find_gas(name).name: name.upper()
    for name in "He Ar H2 N2 O2 CO CO2 N2O NH3 H2O CH4 C2H4 C2H6 C3H8 CH3OH".split()  # noqa: SIM905
}


@cache
def cantera_gas():
    """GRI-Mech 3.0's species, with helium from another of Cantera's mechanisms."""
    species = cantera.Species.list_from_file("gri30.yaml")
    others = cantera.Species.list_from_file("example_data/ammonia-CO-H2-Alzueta-2023.yaml")
    species += [each for each in others if each.name == "HE"]
    return cantera.Solution(thermo="ideal-gas", species=species, transport_model="mixture-averaged")


def from_cantera(pair, kelvin, atm):
    try:
        names = [COMMON[find_gas(name).name] for name in pair]
    except (KeyError, UnknownGas):
        return np.nan
    gas = cantera_gas()
    gas.TP = kelvin, atm * cantera.one_atm
    return gas.binary_diff_coeffs[tuple(map(gas.species_index, names))] * 1e4


def has_correlation(pair):
    try:
        return find_correlation(*map(find_gas, pair)) is not None
    except UnknownGas:
        return False


def against_measurements(path):
    table = read_table(path)
    pairs, measured = gas_pairs(table), named_values(table, ["D"], "cm2/s")
    kelvin, atm = named_values(table, ["T"], "K"), named_values(table, ["P"], "atm")
    best = predict_table(table)
    models = {
        "best": best.value,
        **{name: predict_table(table, name).value for name in ("fuller", "chapman-enskog")},
        "Cantera": np.array(list(map(from_cantera, pairs, kelvin, atm))),
    }
    common, correlated = np.isfinite(models["Cantera"]), np.array(list(map(has_correlation, pairs)))
    groups = {
        "All": np.ones(len(pairs), bool),
        "15 common gases": common,
        "With an evaluated correlation": correlated,
        "Without one": ~correlated,
    }
    print(f"| Rows | Count | Answered | {' | '.join(models)} | In the 95 % interval |")
    print("|---" * (len(models) + 4) + "|")
    for name, rows in groups.items():
        answered = rows & np.isfinite(best.value)
        if not answered.any():
            continue
        errors = [np.abs(values / measured - 1)[answered] for values in models.values()]
        cells = [f"{np.nanmean(e) * 100:.1f} %" if np.isnan(e).mean() < 0.1 else "" for e in errors]
        held = ((best.low < measured) & (measured < best.high))[answered].mean()
        print(f"| {name} | {rows.sum()} | {answered.sum()} | {' | '.join(cells)} | {held:.1%} |")


def against_correlations():
    print(
        "| Blend against the correlations | Pairs | Mean | Mean absolute | In the 95 % interval |"
    )
    print("|---|---|---|---|---|")
    for kelvin in map(np.array, (200.0, 300.0, 500.0, 1000.0)):
        gaps, held = [], []
        for pieces in correlations().values():
            correlation = find_correlation(pieces[0].a, pieces[0].b)
            if correlation.range_k[0] <= kelvin <= correlation.range_k[1]:
                found = blend(pieces[0].a, pieces[0].b, kelvin)
                gaps.append(np.log(found.value / correlation(kelvin)))
                held.append(abs(gaps[-1]) < 1.96 * found.relative)
        errors = f"{np.mean(gaps):+.1%} | {np.mean(np.abs(gaps)):.1%}"
        print(f"| {kelvin:.0f} K | {len(gaps)} | {errors} | {np.mean(held):.0%} |")


def main(quick: bool = False) -> None:
    against_correlations()


if __name__ == "__main__":
    if sys.argv[1:]:
        against_measurements(sys.argv[1])
    else:
        main()
