"""`diffrig status`."""

from typing import Any

import typer

from diffrig.cli.options import (
    DeviceOption,
    JsonOption,
    MqttOption,
    SerialOption,
    StoreOption,
    print_json,
)


def status(
    serial: SerialOption = None,
    mqtt: MqttOption = None,
    device: DeviceOption = None,
    store: StoreOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what each instrument is doing, with its valves, readings and alarms.

    Example: diffrig status
    """
    from diffrig import jobs

    instruments = jobs.status(store=store, serial=serial, mqtt=mqtt, device=device)
    if as_json:
        print_json(instruments)
    else:
        print("\n\n".join(map(_describe, instruments)))


def _describe(instrument: dict[str, Any]) -> str:
    from diffrig.cli.terminal import activity

    lines = [f"{instrument['device']} ({instrument['link'] or 'offline'}): {activity(instrument)}"]
    lines += [f"  valve {name}: {state}" for name, state in instrument["valves"].items()]
    for name, reading in instrument["values"].items():
        value = reading["value"]
        lines.append(
            f"  {name}: " + ("no reading" if value is None else f"{value:.5g} {reading['unit']}")
        )
    lines += [f"  ALARM: {alarm['message']}" for alarm in instrument["alarms"]]
    if instrument["problem"]:
        lines.append(f"  {instrument['problem']}")
    return "\n".join(lines)


def register(app: typer.Typer) -> None:
    app.command()(status)
