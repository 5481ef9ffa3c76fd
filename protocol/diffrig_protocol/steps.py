"""The compiled steps of an experiment, and the check that both host and board make of them."""

from diffrig_protocol.frames import ProtocolError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_STEPS = 200
MAX_NESTING = 4
MIN_BIN_MS = 10
# Each pass of a loop leaves this much quiet, in which to hear a stop command and write flash.
MIN_LOOP_WAIT_MS = 100
CONDITIONS = ("above", "below", "peak", "dip", "steady", "button")

# The types of each step's arguments.
_SHAPES = {
    "valves": (int, int),  # bits to open, bits to close
    "wait": (int,),  # ms
    "until": (str, int, int, int, int, int),  # condition, sensor, level, ms, time-out ms, carry on
    "acquire": (int, int, int),  # bin ms, with pulse times, detector period ms or 0
    "pause": (),
    "mark": (str,),
    "repeat": (int,),
    "end": (),
}


class StepError(ProtocolError):
    """A step that this rig cannot or must not run. The arguments are its index and why."""


def safe_bits(rig: "dict[str, Any]") -> int:
    """The valves that are open in the safe state, one bit each."""
    return sum(valve["safe_open"] << index for index, valve in enumerate(rig["valves"]))


def forbidden_names(rig: "dict[str, Any]", open_bits: int) -> str:
    """The valves of a forbidden combination that `open_bits` holds, or ""."""
    for bits in rig["forbidden"]:
        if open_bits & bits == bits:
            valves = enumerate(rig["valves"])
            return " and ".join([valve["name"] for index, valve in valves if bits >> index & 1])
    return ""


def check(steps: "Any", rig: "dict[str, Any]") -> None:
    """Raise `StepError` unless every step is well formed and safe on `rig`."""
    if not isinstance(steps, list) or not 0 < len(steps) <= MAX_STEPS:
        raise StepError(0, f"an experiment has 1 to {MAX_STEPS} steps")
    loops = []  # for each open repeat: whether it has such a wait
    for index, step in enumerate(steps):
        fault = _fault(step, rig)
        if fault:
            raise StepError(index, fault)
        if step[0] == "repeat":
            loops.append(False)
            if len(loops) > MAX_NESTING:
                raise StepError(index, "repeats are nested too deeply")
        elif step[0] == "end" and not (loops and loops.pop()):
            raise StepError(index, f"a repeat needs a wait of {MIN_LOOP_WAIT_MS} ms or more in it")
        elif step[0] == "until" or (step[0] == "wait" and step[1] >= MIN_LOOP_WAIT_MS):
            loops = [True] * len(loops)
    if loops:
        raise StepError(len(steps) - 1, "a repeat has no end")
    _check_combinations(steps, rig)


def _fault(step: "Any", rig: "dict[str, Any]") -> str:
    if not isinstance(step, list) or not step or not isinstance(step[0], str):
        return "malformed step"
    kind = step[0]
    if _SHAPES.get(kind) != tuple([type(argument) for argument in step[1:]]):
        return "unknown or malformed step"
    if kind == "valves" and ((step[1] | step[2]) >> len(rig["valves"]) or step[1] & step[2]):
        return "no such valve"
    if kind in ("wait", "repeat") and step[1] < 1:
        return "a wait or repeat must be positive"
    if kind == "acquire" and (step[1] < MIN_BIN_MS or step[3] < 0):
        return f"a bin lasts at least {MIN_BIN_MS} ms"
    if kind == "mark" and len(step[1]) > 200:
        return "a mark has at most 200 characters"
    if kind == "until":
        if step[1] not in CONDITIONS or step[5] < 1:
            return "a condition needs a known kind and a time-out"
        if step[1] == "button":
            return "the rig has no button" if rig["button_pin"] is None else ""
        if not 0 <= step[2] < len(rig["sensors"]):
            return "no such sensor"
    return ""


def _check_combinations(steps: "list[Any]", rig: "dict[str, Any]") -> None:
    # Steps set bits outright, so every pass of a loop after the second is like the second.
    open_bits, index = safe_bits(rig), 0
    loops = []  # [first step, passes left]
    while index < len(steps):
        step = steps[index]
        if step[0] == "valves":
            open_bits = (open_bits | step[1]) & ~step[2]
            names = forbidden_names(rig, open_bits)
            if names:
                raise StepError(index, f"{names} must never be open together")
        elif step[0] == "repeat":
            loops.append([index, min(step[1], 2)])
        elif step[0] == "end":
            loops[-1][1] -= 1
            index = loops[-1][0] if loops[-1][1] else index
            if not loops[-1][1]:
                loops.pop()
        index += 1
