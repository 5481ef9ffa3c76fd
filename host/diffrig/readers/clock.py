"""Dates, times of day and stopwatch readings, as seconds."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_DAY_S = 86400.0
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = (
    r"(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?P<dash>[-/.])\d\d?(?P=dash)(?:\d{4}|\d\d)"
    r"|\d\d?[- ][a-z]{3,9}[- ](?:\d{4}|\d\d)|[a-z]{3,9} \d\d?,? \d{4})"
)
_TIME = (
    r"(?P<first>\d{1,5}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d|60))?(?P<fraction>[.,]\d+)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?:z|utc|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_STAMP = re.compile(rf"(?=.)(?:{_DATE}(?:,?\s+|t|$))?(?:{_TIME})?", re.IGNORECASE | re.ASCII)


class Times(NamedTuple):
    """A column of times. With a `fault`, the file does not say which of two things it means."""

    seconds: NDArray[np.float64]
    from_first_row: bool
    fault: str | None = None


def is_time(cell: str) -> bool:
    """Whether a cell is a date, a time, or both."""
    return _match(cell) is not None


def is_date(cell: str) -> bool:
    """Whether a cell is a date alone."""
    return bool((stamp := _match(cell)) and not stamp["first"])


def is_time_of_day(cell: str) -> bool:
    """Whether a cell is a time with no date."""
    return bool((stamp := _match(cell)) and not stamp["date"])


def from_serial_number(cell: str) -> str:
    """The date for a spreadsheet's count of days, such as 45352. Other cells stay as they are."""
    if re.fullmatch(r"[3-6][0-9]{4}", cell):
        return (date(1899, 12, 30) + timedelta(days=int(cell))).isoformat()
    return cell


def parse_times(cells: Sequence[str], heading: str) -> Times:
    """Seconds for each cell, and NaN where it is no time. `heading` may say `mm:ss` or `hh:mm`."""
    stamps = [_match(cell) for cell in cells]
    found = [stamp for stamp in stamps if stamp]
    if any(stamp["date"] for stamp in found):
        return _dated(stamps)
    short = not any(stamp["third"] or stamp["half"] for stamp in found)
    says_hours = re.search(r"\b(hh?:mm?|h:min)\b", heading, re.IGNORECASE)
    says_minutes = re.search(r"\b(mm?:ss?|min:s(ec)?)\b", heading, re.IGNORECASE)
    in_minutes = short and not says_hours and bool(says_minutes or found[0]["fraction"])
    seconds = np.array([_seconds(stamp, in_minutes) if stamp else np.nan for stamp in stamps])
    if short and not in_minutes and not says_hours:
        fault = (
            f"'{found[0][0]}' may be hours and minutes, or minutes and seconds. "
            "End the heading with (hh:mm) or (mm:ss)"
        )
        return Times(seconds, False, fault)
    known = np.isfinite(seconds)
    first_s = seconds[known][0]
    stopwatch = (
        in_minutes
        or (first_s < 3600 and not found[0]["half"])
        or seconds[known].max() > _DAY_S
        or bool(re.search("elapsed|duration", heading, re.IGNORECASE))
    )
    turn_s = 3600.0 if in_minutes else _DAY_S
    seconds[known] += turn_s * np.cumsum(np.diff(seconds[known], prepend=first_s) < -turn_s / 2)
    return Times(seconds, False) if stopwatch else Times(seconds - first_s, True)


def _match(cell: str) -> re.Match[str] | None:
    # Recent locales put a narrow space before AM and PM.
    return _STAMP.fullmatch(cell.replace("\u202f", " ").replace("\u00a0", " "))


def _seconds(stamp: re.Match[str], in_minutes: bool = False) -> float:
    if not stamp["first"]:
        return 0.0
    first, second = int(stamp["first"]), int(stamp["second"])
    fraction = float((stamp["fraction"] or "0").replace(",", "."))
    if in_minutes:
        return 60 * first + second + fraction
    if stamp["half"]:
        first = first % 12 + 12 * (stamp["half"] in "pP")
    seconds = 3600 * first + 60 * second + int(stamp["third"] or 0) + fraction
    if zone := stamp["zone"]:
        seconds -= 3600 * int(zone) + 60 * int(zone[0] + (stamp["zone_minutes"] or "0"))
    return seconds


def _dated(stamps: Sequence[re.Match[str] | None]) -> Times:
    of_day = np.array([_seconds(stamp) if stamp else np.nan for stamp in stamps])
    dates = [stamp["date"] if stamp else None for stamp in stamps]
    readings = []
    for day_first in (True, False):
        day_of = {text: _day_number(text, day_first) for text in set(dates)}
        days = np.array([day_of[text] for text in dates])
        start = np.argmax(np.isfinite(days))
        readings.append((days - days[start]) * _DAY_S + (of_day - of_day[start]))
    best, other = sorted(readings, key=lambda s: (np.isnan(s).sum(), _longest_step_s(s)))
    # Read the wrong way round, the next day is a month later.
    settled = (
        np.isnan(other).sum() > np.isnan(best).sum()
        or np.array_equal(best, other, equal_nan=True)
        or _longest_step_s(best) < 14 * _DAY_S < _longest_step_s(other)
    )
    if settled:
        return Times(best, True)
    example = next(text for text in dates if text)
    fault = f"'{example}' may have the day or the month first. Write dates like 2025-03-31"
    return Times(best, True, fault)


def _longest_step_s(seconds: NDArray[np.float64]) -> float:
    return float(np.abs(np.diff(seconds[np.isfinite(seconds)])).max(initial=0))


def _day_number(text: str | None, day_first: bool) -> float:
    if text is None:
        return np.nan
    numbers = [int(part) for part in re.findall(r"\d+", text)]
    try:
        if name := re.search("[a-z]{3}", text.lower()):
            (day, year), month = numbers, _MONTHS.index(name[0]) + 1
        elif numbers[0] > 99:
            year, month, day = numbers
        else:
            day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
        return date(year + 2000 * (year < 100), month, day).toordinal()
    except ValueError:
        return np.nan
