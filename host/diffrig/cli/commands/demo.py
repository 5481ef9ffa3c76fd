"""`diffrig demo`."""

from pathlib import Path
from typing import Annotated

import typer

from diffrig.cli.options import JsonOption, MethodArgument, SeedOption, TrueDOption, print_json


def demo(
    method: MethodArgument = "two-bulb",
    replay: Annotated[
        bool, typer.Option("--replay", help="Play a published measurement into the inputs.")
    ] = False,
    store: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the run in this folder.")
    ] = None,
    seed: SeedOption = None,
    true_d: TrueDOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure D on a virtual instrument, with no hardware.

    Example: diffrig demo arrested-elution --replay
    """
    from diffrig.cli.display import print_result
    from diffrig.cli.terminal import run_progress
    from diffrig.demonstration import demo_bench

    with demo_bench(method, replay=replay, store=store, seed=seed, true_d=true_d) as bench:
        with run_progress() as progress:
            outcome = bench.measure(progress)
        if as_json:
            print_json(outcome.to_dict())
            return
        source = "replayed from a published measurement" if replay else "simulated"
        interpreter = bench.instrument.interpreter.name
        print(f"Run {outcome.run.id}, {source}, with the firmware under {interpreter}.")
        if outcome.true_d is not None:
            print(f"The simulated apparatus has a true D of {outcome.true_d:.5g} cm²/s.")
        print()
        print_result(outcome.result)


def register(app: typer.Typer) -> None:
    app.command()(demo)
