"""Options and output that commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

StoreOption = Annotated[
    Path | None,
    typer.Option(
        "--store",
        metavar="DIR",
        help="Folder that keeps the runs. Default: $DIFFRIG_STORE, or your user data folder.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
RunArgument = Annotated[
    str, typer.Argument(metavar="RUN", help="A number from `diffrig runs`, or 'last'.")
]


def print_json(value: Any) -> None:
    """Print one line of strict JSON."""
    from diffrig.jsontext import dumps

    print(dumps(value), flush=True)
