"""The solve that Monte Carlo and the live fit repeat, against lmfit.

Both start from the truth on the same noisy data, and their answers are checked to agree.
"""

import sys
import time
from dataclasses import replace

import numpy as np

from diffrig import analysis
from diffrig.analysis import planning
from diffrig.analysis.rehearsal import Design
from diffrig.analysis.series import readings
from diffrig.analysis.solver import solve
from tests.analysis.cases import CASES
from tests.benchmarks import with_lmfit

DESIGNS = {
    "two-bulb": Design((297.0,), 5120.0, 256, count_rate=84.0),
    "arrested-elution": Design((0.296,), velocity_cm_s=2.938),
    "permeation": Design((2.5e-6,)),
    "diaphragm": Design((2e-5, 2e-6, 1e-6, 1e-5), 720_000.0, 8),
}
TRUE_LEVELS = {"C0": 10892.0, "steady_signal": 9.045, "time_zero": 0.0}


def prepare(method, table):
    """diffrig's objective for a table, its start at the truth, and its report."""
    rehearsal = planning.rehearse(
        analysis.parse_setup(CASES[method].setup, method), DESIGNS[method]
    )
    columns = [column.values for column in table.columns]
    if (problem := rehearsal.problem) is None:
        assays = np.column_stack(columns[1:]).ravel()
        observed, weight = rehearsal.objective.readings.copy(), rehearsal.objective.weight.copy()
        observed[:16], weight[:16] = assays, (0.002 * assays) ** -2
        objective = replace(rehearsal.objective, readings=observed, weight=weight)
        return objective, rehearsal.truth, rehearsal.report
    if method == "two-bulb":
        series = replace(problem.series[0], value=columns[0], time_s=np.arange(256) * 20.0 - 70)
        values = problem.values | {"baseline": 18.0}
    else:
        series, values = readings(*columns), problem.values | TRUE_LEVELS
    problem = replace(problem, series=(series,), values=values)
    return problem.objective(), problem.pack(values), problem.unpack


def measure(method, runs):
    """CPU seconds for one solve, ours and lmfit's, and for our whole fit."""
    case, random = CASES[method], np.random.default_rng(1983)
    tables = [case.make(random) for _ in range(runs)]
    ours = [prepare(method, table) for table in tables]
    theirs = [with_lmfit.prepare(method, table) for table in tables]
    setup = analysis.parse_setup(case.setup, method)
    jobs = [
        lambda: [report(solve(objective, start).parameters) for objective, start, report in ours],
        lambda: [minimize() for minimize in theirs],
        lambda: [analysis.fit(setup, [table]) for table in tables],
    ]
    seconds, answers = np.zeros((3, 3)), [None] * 3
    for round_ in range(3):
        for at, job in enumerate(jobs):
            began = time.process_time()
            answers[at] = job()
            seconds[round_, at] = time.process_time() - began
    for mine, other in zip(answers[0], answers[1], strict=True):
        for name in case.truth:
            assert abs(mine[name] - other.params[name].value) < 0.05 * other.params[name].stderr
    return np.median(seconds, axis=0) / runs


def main(quick: bool = False) -> None:
    print("| Method | diffrig's solve | lmfit | Times faster | diffrig's whole fit |")
    print("|---|---|---|---|---|")
    for method in DESIGNS:
        ours, theirs, whole = 1000 * measure(method, 20 if quick else 200)
        times = f"{ours:.2f} ms | {theirs:.2f} ms | {theirs / ours:.1f} | {whole:.1f} ms"
        print(f"| {method} | {times} |", flush=True)


if __name__ == "__main__":
    main("--quick" in sys.argv)
