"""The one loop. Its priorities: safety, steps, sensors, records, links, flash."""

import gc

from diffrig_firmware import panel
from diffrig_firmware.boards.base import Board
from diffrig_firmware.commands import Refusal
from diffrig_firmware.journal import Journal
from diffrig_firmware.run import Run
from diffrig_firmware.runlog import RunLog
from diffrig_firmware.safety import Safety
from diffrig_firmware.sampling import Sampler
from diffrig_firmware.session import Session
from diffrig_firmware.valves import Trip, Valves
from diffrig_protocol import messages, records, steps
from diffrig_protocol.version import RELEASE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The slack before the next valve edge that each kind of work needs.
_APPROACH_US = 2_500  # none: a long rest may end late, so the last of it is a short one
_SENSOR_SLACK_US = 4_000
_RECORD_SLACK_US = 12_000
_LINK_SLACK_US = 15_000
_GC_SLACK_US = 40_000
_GC_AHEAD_US = 120_000
_ALL_THE_TIME_US = 600_000_000

_CHORES_US = 25_000  # how often flash, garbage and the LED get a look
_LEAD_US = 10_000  # from accepting a run to its first step
_WATCHDOG_MS = 4_000
_NETWORK_WATCHDOG_MS = 8_000  # a TLS handshake takes seconds


def _read_document(path: str) -> "tuple[dict[str, Any], bytes]":
    with open(path, "rb") as file:
        return messages.unpack_document(file.read())


class Instrument:
    """The firmware, on any board."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.rig, self.rig_description = _read_document(board.root + "rig.bin")
        self.valves = Valves(board, self.rig)
        self.device: str = self.rig["id"] or "pico-" + board.unique_id
        self.journal = Journal(board.root + "journal", board.flash_free())
        self.trouble: tuple[str, str] | None = None  # why the last run failed: (code, cause)
        cause = "the firmware hung, and the watchdog reset the board"
        cause = cause if board.watchdog_reset else "the board lost power or was reset"
        if self.journal.end_interrupted_run(cause):
            self.trouble = ("interrupted", cause)
        self.sampler = Sampler(board, self.rig)
        self.safety = Safety(board, self.rig, self.sampler.channels)
        specs = enumerate(self.rig["counters"])
        self.counters = [(spec["name"], board.counter(index, spec)) for index, spec in specs]
        self.panel = panel.Panel(board, self.rig["button_pin"])
        self.session = Session(self, board.links(self.rig, self.device))
        self.current: Run | None = None
        self._autostart = not (board.watchdog_reset or self.journal.state.inhibit_autostart)
        self._click_until_us: int | None = None
        self._collected_for_us = self._counted_us = self._chores_us = 0

    def run(self) -> None:
        """Serve until someone asks for the REPL. However this ends, the valves are safe."""
        self.board.start_watchdog(_NETWORK_WATCHDOG_MS if self.rig["network"] else _WATCHDOG_MS)
        try:
            while not self.session.wants_repl(self.current is None):
                self.turn()
        except BaseException as error:
            self.valves.make_safe()
            gc.collect()
            self.stop("aborted", f"firmware error: {error!r}"[:200], "exception")
            raise
        finally:
            self.valves.make_safe()
            self.journal.close(self.board.now_us())

    def turn(self) -> None:
        """One pass over all the work, then a rest until more is due."""
        board = self.board
        board.feed_watchdog()
        now_us, run = board.now_us(), self.current
        if run and 0 < run.sequencer.due_us - now_us <= _APPROACH_US:
            board.idle(run.sequencer.due_us)
            now_us = board.now_us()
        try:
            self._keep_time(now_us)
            wake_us = self._measure(now_us)
        except Trip as trip:
            self.stop("aborted", trip.args[1], trip.args[0])
            return
        # A busy link usually has nothing further, which is far quicker to ask than a turn is.
        if self._talk() and (self.current is not run or self._talk()):
            wake_us = now_us
        flash_us = self._housekeep() if now_us >= self._chores_us else None
        for due_us in (flash_us, self.valves.due_us, self._click_until_us):
            if due_us is not None and due_us < wake_us:
                wake_us = due_us
        run = self.current
        if run:
            wake_us = min(wake_us, run.sequencer.due_us - _APPROACH_US, run.limit_us)
        board.idle(wake_us)

    def start(self, experiment: "dict[str, Any]", description: bytes, trigger: str) -> int:
        """Begin a run and return its number, or raise `Refusal`."""
        self._require_idle()
        if experiment.get("rig") != self.rig["digest"]:
            raise Refusal("the experiment was compiled for another rig")
        for key in ("limit_ms", "planned_ms"):
            if not isinstance(experiment.get(key), int) or experiment[key] < 0:
                raise Refusal("the experiment has no time limit")
        try:
            steps.check(experiment.get("steps"), self.rig)
        except steps.StepError as error:
            raise Refusal(f"step {error.args[0] + 1}: {error.args[1]}")
        if len(description) > records.MAX_BODY:
            raise Refusal("the experiment's description is too long")
        if self.journal.fullness() >= 0.95:
            raise Refusal("flash is full of unsynced runs; run `diffrig sync`")
        log, board = RunLog(self.journal, self.rig_description, description), self.board
        log.start_us = now_us = board.now_us()
        unix_s = experiment.get("unix_s")
        label = {"release": RELEASE, "model": board.model, "board": board.unique_id}
        log.event(records.RUN_STARTED, now_us, dict(label, trigger=trigger, unix_s=unix_s))
        log.describe(now_us)
        log.write_all(now_us)
        durable = self.journal.open_run(log.run, now_us)
        gc.collect()
        log.start_us = board.now_us() + _LEAD_US
        self.current = Run(board, experiment, log, self.valves, self.sampler, self.counters)
        self.trouble, self._autostart = None, False
        self.session.announce()
        if not durable:
            self.stop("aborted", "the board's flash cannot be written", "flash-failed")
        return log.run

    def start_stored(self, trigger: str) -> int:
        """Begin the experiment that `diffrig flash` stored."""
        try:
            experiment, description = _read_document(self.board.root + "experiment.bin")
        except (OSError, ValueError):
            raise Refusal("no experiment is stored on the board")
        if trigger == "power-up" and not experiment.get("autostart"):
            return 0
        return self.start(experiment, description, trigger)

    def stop(self, status: str, cause: str, alarm: str = "") -> None:
        """Make the valves safe, and end the run if there is one."""
        self.valves.make_safe()
        run, self.current, self._click_until_us = self.current, None, None
        if run:
            now_us = self.board.now_us()
            run.finish(now_us, status, alarm, cause)
            self.journal.state.inhibit_autostart = bool(alarm)
            self.journal.state.changed = True
            self.trouble = (alarm, cause) if alarm else None
            self.sampler.restart(now_us)
        self.valves.edges.clear()
        self.session.announce()

    def click(self, valve: int, duration_ms: int) -> None:
        """Power one valve briefly, between runs, so that a person can hear it."""
        self._require_idle()
        try:
            self.valves.move(self.valves.safe_bits ^ 1 << valve)
        except Trip as trip:
            raise Refusal(trip.args[1])
        self._click_until_us = self.board.now_us() + duration_ms * 1000

    def _require_idle(self) -> None:
        if self.current or self._click_until_us is not None:
            raise Refusal("a run is under way" if self.current else "a valve is being tested")
        objection = self.safety.objection()
        if objection:
            raise Refusal(objection[1])

    def _keep_time(self, now_us: int) -> None:
        run = self.current
        if run or self._click_until_us is not None:
            objection = self.safety.objection()
            if objection:
                raise Trip(*objection)
        clicked = self._click_until_us is not None and now_us >= self._click_until_us
        if clicked or (run and not run.advance(now_us)):
            self.stop("complete", "")
        self.valves.poll(now_us)
        pressed, run = self.panel.button(now_us), self.current
        if pressed == panel.HELD:
            self.stop("aborted", "stopped with the button")
        elif pressed and run:
            run.sequencer.press_button(now_us)
        elif pressed or (self._autostart and self.sampler.settled()):
            self._autostart = False
            try:
                self.start_stored("button" if pressed else "power-up")
            except Refusal as refusal:
                if pressed or "stored" not in refusal.args[0]:
                    self.trouble = ("not-started", refusal.args[0])

    def _measure(self, now_us: int) -> int:
        """Serve sensors and batches as the slack allows. Returns when they next need a turn."""
        run, wake_us = self.current, now_us + self.board.poll_us
        if run and run.acquisition.bin_due_us is not None:
            wake_us = min(wake_us, run.acquisition.bin_due_us)
        due_us = self.sampler.due_us
        if due_us is not None and now_us < due_us:
            wake_us = min(wake_us, due_us)
        elif self._slack_us() > _SENSOR_SLACK_US:
            channel = self.sampler.poll(now_us)
            if channel:
                self.safety.review()
                if run:
                    run.observe(channel, now_us)
                    wake_us = now_us if self.safety.objection() else wake_us
            if self.sampler.due_us is not None:
                wake_us = min(wake_us, self.sampler.due_us)
        if now_us - self._counted_us > 500_000:
            self._counted_us = now_us
            for _, counter in self.counters:
                counter.total()  # so that no wrap goes unseen
        # Steps too close together to leave any slack must not let the queue grow for ever.
        if run and (self._slack_us() > _RECORD_SLACK_US or len(run.log.queue) > 50):
            fullness = self.journal.fullness()
            if fullness >= 1:
                raise Trip("flash-full", "the board's flash is full, and no host took its records")
            due_us = run.acquisition.poll(now_us, fullness)
            if run.log.queue:
                run.log.write_one(now_us)
            if run.log.queue or due_us is not None:
                wake_us = now_us if run.log.queue or due_us is None else min(wake_us, due_us)
        return wake_us

    def _talk(self) -> bool:
        """Serve the links if there is time. True if they may have more to do at once."""
        slack_us = self._slack_us()
        return slack_us > _LINK_SLACK_US and self.session.poll(slack_us)

    def _housekeep(self) -> int | None:
        """Flash, garbage and the LED. Returns when flash next needs a turn."""
        run, now_us = self.current, self.board.now_us()
        due_us = self.journal.maintain(now_us, self._slack_us())
        self._chores_us = min(now_us + _CHORES_US, due_us or now_us + _CHORES_US)
        slack_us = self._slack_us()
        # Collecting shortly before an edge leaves room enough that none happens at it.
        imminent = _GC_SLACK_US < slack_us < _GC_AHEAD_US
        if run and imminent and self._collected_for_us != run.sequencer.due_us:
            self._collected_for_us = run.sequencer.due_us
            gc.collect()
        if slack_us > _LINK_SLACK_US:
            idle = panel.UNSYNCED if self.journal.backlog_bytes() else panel.READY
            failed = self.trouble or self.safety.objection()
            pattern = panel.RUNNING if run else panel.ALARM if failed else idle
            self.panel.show(pattern, self.board.link_ms())
        return due_us if due_us is not None and due_us > now_us else None

    def _slack_us(self) -> int:
        if self.current:
            return self.current.sequencer.slack_us(self.board.now_us())
        if self._click_until_us is not None:
            return self._click_until_us - self.board.now_us()
        return _ALL_THE_TIME_US
