"""`diffrig doctor`."""

from typing import Annotated

import typer

from diffrig.cli.options import (
    DeviceOption,
    JsonOption,
    MqttOption,
    SerialOption,
    StoreOption,
    print_json,
)


def doctor(
    serial: SerialOption = None,
    mqtt: MqttOption = None,
    device: DeviceOption = None,
    store: StoreOption = None,
    click: Annotated[
        list[str] | None,
        typer.Option(metavar="VALVE", help="Power this valve, or 'all' in turn, for 0.3 s."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Check the port, the versions and every sensor, and click valves on request.

    Example: diffrig doctor --click capillary
    """
    from dataclasses import asdict

    from diffrig.board.checkup import examine

    findings = []
    for finding in examine(serial=serial, mqtt=mqtt, device=device, store=store, click=click or ()):
        findings.append(finding)
        if not as_json:
            print(f"{finding.verdict:<8} {finding.subject + ':':<16} {finding.text}", flush=True)
    if as_json:
        print_json([asdict(finding) for finding in findings])
    if any(finding.verdict == "failed" for finding in findings):
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(doctor)
