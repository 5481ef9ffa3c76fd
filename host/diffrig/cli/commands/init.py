"""`diffrig init`."""

from pathlib import Path
from typing import Annotated

import typer

from diffrig.cli.options import MethodArgument


def init(
    method: MethodArgument,
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
) -> None:
    """Write a commented rig.toml and experiment.toml to start from.

    Example: diffrig init two-bulb my-rig
    """
    from diffrig import examples

    rig, experiment = examples.copy(method, folder)
    print(f"Wrote {rig} (the wiring) and {experiment} (the apparatus and the steps).")
    print(f"Edit them to match yours. Then:\n  diffrig flash {rig}\n  diffrig run {experiment}")


def register(app: typer.Typer) -> None:
    app.command()(init)
