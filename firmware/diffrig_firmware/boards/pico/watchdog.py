"""The watchdog, and what its scratch registers carry across a reset."""

from machine import WDT, Pin, Timer, mem32

from diffrig_firmware.boards.pico import chip

_ENABLE = 1 << 30
_REASON = chip.WATCHDOG + 0x08
_TIMED_OUT = 1
_FAILURES = chip.WATCHDOG + 0x0C  # scratch 0: our mark, and boots in a row that ended early
_OUTPUTS = chip.WATCHDOG + 0x10  # scratch 1: a bit for each valve pin
_SAFE_LEVELS = chip.WATCHDOG + 0x14  # scratch 2: their safe levels
_ARMED = chip.WATCHDOG + 0x1C  # scratch 4: the SDK marks a real time-out, as against a reboot
_ARMED_MARK = 0x6AB73121
_OUR_MARK = 0x0D1FF000
_COUNT_MASK = 0xFF

_BOOT_TIMEOUT_MS = 8_000
_BOOT_GRACE_S = 30

_timer: WDT | None = None
_boot_feeder: Timer | None = None


def timed_out() -> bool:
    """Whether a hang caused this boot. `machine.reset_cause` says so after any reset."""
    return bool(mem32[_REASON] & _TIMED_OUT) and mem32[_ARMED] == _ARMED_MARK


def recover() -> int:
    """Make the last boot's valves safe, and say how many boots in a row have ended early."""
    failures = 0
    if mem32[_FAILURES] & ~_COUNT_MASK == _OUR_MARK:
        failures = mem32[_FAILURES] & _COUNT_MASK
        make_safe()
    else:
        mem32[_OUTPUTS] = mem32[_SAFE_LEVELS] = 0
    mem32[_FAILURES] = _OUR_MARK | min(failures + 1, _COUNT_MASK)
    return failures


def note_healthy() -> None:
    """This boot has lasted, so the next failure is the first."""
    mem32[_FAILURES] = _OUR_MARK


def note_output(pin: int, safe_level: int) -> None:
    """Remember a valve, so that it can be made safe with no rig loaded."""
    mem32[_SAFE_LEVELS] = mem32[_SAFE_LEVELS] & ~(1 << pin) | safe_level << pin
    mem32[_OUTPUTS] |= 1 << pin


def make_safe() -> None:
    """Drive every remembered valve to its safe level."""
    for pin in range(29):
        if mem32[_OUTPUTS] >> pin & 1:
            Pin(pin, Pin.OUT, value=mem32[_SAFE_LEVELS] >> pin & 1)


def guard_boot() -> None:
    """Start the watchdog, and feed it for a while: reading a long journal outlasts its limit."""
    global _boot_feeder
    start(_BOOT_TIMEOUT_MS)
    seconds = iter(range(_BOOT_GRACE_S))

    def feed_a_while(_: Timer) -> None:
        for _second in seconds:
            return feed()

    _boot_feeder = Timer(-1, period=1000, callback=feed_a_while)


def start(timeout_ms: int) -> None:
    global _timer
    if _boot_feeder:
        _boot_feeder.deinit()
    _timer = WDT(timeout=timeout_ms)


def feed() -> None:
    if _timer:
        _timer.feed()


def stop() -> None:
    """Leave the board to the REPL, which feeds nothing and may install another rig."""
    if _boot_feeder:
        _boot_feeder.deinit()
    mem32[chip.WATCHDOG + chip.CLEAR] = _ENABLE
    mem32[_FAILURES] = mem32[_ARMED] = 0
