"""Rows of cells under known headings, turned into columns."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from diffrig.readers import clock, numbers
from diffrig.readers.headings import split_heading, tidy_unit
from diffrig.readers.limits import check_shape
from diffrig.readers.table import Column, Table

_SAMPLE_CELLS = 50


class Row(NamedTuple):
    """Trimmed cells, and the line of the file on which they start."""

    line: int
    cells: list[str]


def shown(text: str) -> str:
    """Someone's text, made short and harmless enough for a message."""
    text = "".join(c if c.isprintable() else "?" for c in " ".join(text[:200].split()))
    return text if len(text) <= 60 else text[:57] + "..."


def build_table(
    source: str,
    headings: Sequence[str],
    rows: Sequence[Row],
    delimiter: str,
    metadata: dict[str, str] | None = None,
    decimal: str | None = None,
) -> Table:
    """A table of `rows`. The decimal mark is found from the cells, unless the format fixes it."""
    width = max(len(headings), max(len(row.cells) for row in rows))
    check_shape(source, len(rows), width)
    by_column = list(itertools.zip_longest(*(row.cells for row in rows), fillvalue=""))
    by_column += [("",) * len(rows)] * (width - len(by_column))
    headings = [*headings, *[""] * (width - len(headings))]
    _join_dates_to_times(by_column)
    marks = [numbers.marks_in(cells) for cells in by_column]
    columns = []
    for index, (heading, cells) in enumerate(zip(headings, by_column, strict=True)):
        mark = decimal or numbers.decimal_mark(marks[index], marks, delimiter)
        column = _column(heading, index + 1, cells, mark or ".")
        if mark is None:
            doubtful = marks[index].doubtful
            fault = (
                f"'{doubtful}' may have a decimal mark or a thousands separator. "
                "Save the file as xlsx, or with decimal points and no thousands separators"
            )
            column = replace(column, fault=fault)
        columns.append(column)
    lines = np.array([row.line for row in rows], dtype=np.int64)
    return Table(source, tuple(columns), lines, metadata or {})


def _sample(cells: Sequence[str]) -> list[str]:
    filled = list(filter(None, cells))
    return [c for c in filled[:: len(filled) // _SAMPLE_CELLS + 1] if not numbers.is_missing(c)]


def _join_dates_to_times(by_column: list[tuple[str, ...]]) -> None:
    """A Date column beside a Time column says which day each time is on."""
    samples = [_sample(cells) for cells in by_column]
    dates = [i for i, cells in enumerate(samples) if cells and all(map(clock.is_date, cells))]
    for at in dates:
        for beside in (at + 1, at - 1):
            cells = samples[beside] if 0 <= beside < len(samples) else []
            if cells and all(map(clock.is_time_of_day, cells)):
                # People write the date once, on the first row of each day.
                days = itertools.accumulate(by_column[at], lambda last, day: day or last)
                pairs = zip(days, by_column[beside], strict=True)
                by_column[beside] = tuple(time and f"{day} {time}".strip() for day, time in pairs)
                break


def _column(heading: str, number: int, cells: tuple[str, ...], mark: str) -> Column:
    name, unit = split_heading(heading) if heading else (str(number), None)
    sample = _sample(cells)
    if sum(map(clock.is_time, sample)) > len(sample) / 2:
        times = clock.parse_times(cells, heading)
        column = Column(name, "s", times.seconds, None, heading, times.fault, times.from_first_row)
    else:
        column = Column(name, unit, numbers.parse_numbers(cells, mark), None, heading)
        if sample and all(re.search(r"\d\s*%$", cell) for cell in sample) and unit in (None, "%"):
            # Only cells with the sign are percentages; any other is left as a stray.
            bare = [cell[:-1].strip() if cell.endswith("%") else "" for cell in cells]
            evidence = numbers.marks_in(bare)
            values = numbers.parse_numbers(bare, "," if evidence.comma else mark)
            column = replace(column, unit=tidy_unit("%"), values=values)
    if all(numbers.is_missing(cells[row]) for row in np.flatnonzero(np.isnan(column.values))):
        return column
    return replace(column, text=cells)
