"""The STATUS document: the instrument's present state, which is not part of the journal."""

from binascii import hexlify

from diffrig_protocol.version import RELEASE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from diffrig_firmware.instrument import Instrument


def snapshot(instrument: "Instrument") -> "dict[str, Any]":
    """docs/protocol.md describes each field."""
    board, journal, session = instrument.board, instrument.journal, instrument.session
    channels, run = instrument.sampler.channels, instrument.current
    alarms = [("sensor-dead", channel.fault) for channel in channels if channel.fault]
    for alarm in (instrument.safety.objection(), instrument.trouble):
        if alarm and alarm not in alarms:
            alarms.append(alarm)
    alarms += [("link-down", link.problem) for link in session.links if link.problem]
    if journal.write_failed:
        alarms.append(("flash-failed", "the board's flash cannot be written"))
    progress = run and {
        "number": run.log.run,
        "elapsed_ms": max(board.now_us() - run.log.start_us, 0) // 1000,
        "planned_ms": run.planned_ms,
        "step": run.sequencer.describe(),
    }
    return {
        "device": instrument.device,
        "board": board.unique_id,
        "model": board.model,
        "release": RELEASE,
        "rig": instrument.rig["digest"],
        "boot": session.commands.boot,
        "uptime_ms": board.link_ms(),
        "command": session.commands.number,
        "epoch": hexlify(journal.epoch).decode(),
        "recorder": hexlify(journal.state.recorder).decode(),
        "first": journal.acknowledged + 1,
        "next": journal.next_sequence,
        "backlog_bytes": journal.backlog_bytes(),
        "capacity_bytes": journal.capacity_bytes,
        "run": progress,
        "valves": instrument.valves.open_bits,
        "sensors": [channel.raw for channel in channels],
        "counts": [counter.total() for _, counter in instrument.counters],
        "clock_ms": board.now_us() // 1000,
        "alarms": [(code, cause[:120]) for code, cause in alarms[:12]],
        "damaged": session.damaged(),
        "resends": session.sender.resends,
    }
