"""`diffrig flash`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from diffrig.cli.options import JsonOption, print_json


def flash(
    rig: Annotated[Path, typer.Argument(metavar="RIG", help="A rig file, as `init` writes it.")],
    experiment: Annotated[
        Path | None,
        typer.Argument(metavar="EXPERIMENT", help="To start from the button or at power-up."),
    ] = None,
    port: Annotated[
        str | None,
        typer.Option(
            "--port",
            "--serial",
            metavar="PORT",
            help="A port, or a board's serial number. Default: the only Pico attached.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Install the firmware and a rig on a Pico. Runs that wait on the board are kept.

    Example: diffrig flash rig.toml experiment.toml
    """
    from dataclasses import asdict

    from rich.console import Console

    from diffrig.board import install

    console = Console(stderr=True)
    with console.status("starting") as spinner:

        def show(step: str) -> None:
            spinner.update(step)
            if not console.is_terminal and not step.startswith("copying"):
                print(step, file=sys.stderr, flush=True)

        done = install.flash(rig, experiment, port, show)
    if as_json:
        print_json(asdict(done))
        return
    instrument = done.instrument
    print(f"{instrument['device']} is running diffrig {instrument['release']}.")
    print(f"Board: {instrument['model']}. {done.files} files verified, {done.copied} copied.")
    if not instrument["synced"] and not instrument["run"]:
        print("It still holds runs from before. `diffrig sync` collects them.")
    for note in done.notes:
        print(note)
    print("Next, `diffrig doctor` checks the sensors.")


def register(app: typer.Typer) -> None:
    app.command()(flash)
