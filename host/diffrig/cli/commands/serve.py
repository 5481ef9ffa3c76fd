"""`diffrig serve`."""

from typing import Annotated

import typer

from diffrig.cli.options import MqttOption, StoreOption, TakeOverOption


def serve(
    serial: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PORT", help="A port, a pattern, or 'auto' for every Pico. Repeatable."
        ),
    ] = None,
    mqtt: MqttOption = None,
    store: StoreOption = None,
    devices: Annotated[
        list[str] | None,
        typer.Option("--id", metavar="NAME", help="Record only these; 'lab2-*' works. Repeatable."),
    ] = None,
    take_over: TakeOverOption = False,
) -> None:
    """Record instruments, and fit each run when it ends, until Ctrl-C.

    Example: diffrig serve --serial auto --store lab
    """
    from diffrig.cli.serve_log import log_events
    from diffrig.cli.terminal import show_log, wait_for_interrupt
    from diffrig.links import open_links
    from diffrig.server.server import Server
    from diffrig.store import default_path

    show_log(timestamps=True)
    server = Server(
        store or default_path(), open_links(serial or [], mqtt), devices or ["*"], take_over
    )
    with log_events(server), server:
        print(f"Recording into {server.store_path}. Ctrl-C ends this, but no run.", flush=True)
        wait_for_interrupt()


def register(app: typer.Typer) -> None:
    app.command()(serve)
