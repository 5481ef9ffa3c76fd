"""10,000 predictions over temperature, beside Cantera's for the same pair."""

import time

import cantera
import numpy as np

from diffrig.theory import diffusivity

CASES = [
    ("CO2", "N2", "best"),
    ("H2O", "CH4", "best"),
    ("CO2", "N2", "chapman-enskog"),
    ("H2O", "NH3", "monchick-mason"),
]


def best_cpu_seconds(job, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def main(quick: bool = False) -> None:
    kelvin = np.linspace(300, 1500, 10_000)
    species = cantera.Species.list_from_file("gri30.yaml")
    repeats = 3 if quick else 15
    print("| 10,000 temperatures | diffrig | Cantera | Faster by |\n|---|---|---|---|")
    for a, b, model in CASES:
        # Cantera at its fastest: two species, and a plain loop, which beats its SolutionArray.
        pair = [each for each in species if each.name in (a, b)]
        gas = cantera.Solution(thermo="ideal-gas", species=pair, transport_model="mixture-averaged")

        def with_cantera(gas=gas):
            values = []
            for each in kelvin.tolist():
                gas.TP = each, cantera.one_atm
                values.append(gas.binary_diff_coeffs[0, 1])
            return values

        ours = best_cpu_seconds(lambda a=a, b=b, m=model: diffusivity(a, b, kelvin, 1, m), repeats)
        theirs = best_cpu_seconds(with_cantera, repeats)
        times = f"{ours * 1e3:.2f} ms | {theirs * 1e3:.1f} ms | {theirs / max(ours, 1e-6):.0f}×"
        print(f"| {a}-{b}, {model} | {times} |")


if __name__ == "__main__":
    main()
