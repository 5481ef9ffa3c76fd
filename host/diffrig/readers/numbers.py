"""Cells to numbers: decimal points or commas, thousands separators, and empty cells."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MISSING = frozenset(
    ["", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"]
)
_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "D": "e", "d": "e"}
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
    | {"．": ".", "－": "-"}
)
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}})+)(?:[{mark}][0-9]+|{bare})?"
        rf"|[{mark}][0-9]+){_EXPONENT}"
    )
    for mark, other, bare in ((".", ",", r"\."), (",", ".", ""))  # "12." is a number; "12," is not
}
_UNGROUPED = re.compile(r"[-+]?[0-9]{4,}")
_NEGATIVE = re.compile(r"\(([0-9.,]+)\)|([0-9.,]+)-")
_PLAIN = re.compile(r"[-+0-9.eE\n]*")
_EVIDENCE_CELLS = 2000


class Marks(NamedTuple):
    """What some cells show of how their numbers are written."""

    point: int  # cells that make sense only with a decimal point
    comma: int  # ... or only with a decimal comma
    doubtful: str | None  # a cell such as 1,234 that makes sense either way
    whole: bool  # some have no mark at all
    ungrouped: bool  # some reach the thousands with no separator


def is_missing(cell: str) -> bool:
    """Whether a cell stands for no value."""
    return cell.casefold() in MISSING


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any convention."""
    cell = _plain(cell)
    return any(pattern.fullmatch(cell) for pattern in _WRITTEN_WITH.values())


def marks_in(cells: Sequence[str]) -> Marks:
    """The evidence in a column, taken from rows all along it."""
    point = comma = 0
    doubtful, whole, ungrouped, hundreds, padded = None, False, False, False, False
    for written in cells[:: len(cells) // _EVIDENCE_CELLS + 1]:
        cell = _plain(written)
        as_point, as_comma = (bool(_WRITTEN_WITH[mark].fullmatch(cell)) for mark in ".,")
        if not (as_point and as_comma):
            point, comma = point + as_point, comma + as_comma
        elif "." not in cell and "," not in cell:
            whole, ungrouped = True, ungrouped or bool(_UNGROUPED.fullmatch(cell))
            hundreds = hundreds or len(cell.lstrip("-+")) == 3
        elif "e" in cell.lower():  # nobody groups the thousands of a mantissa
            point, comma = point + ("." in cell), comma + ("," in cell)
        else:
            doubtful, padded = doubtful or cell, padded or cell.endswith("0")
    if doubtful and hundreds and padded and not (point or comma or ungrouped):
        # No format writes both 987 and 1.230 as decimals: it keeps the zeros or drops them.
        point, comma = int("," in doubtful), int("." in doubtful)
    return Marks(point, comma, doubtful, whole, ungrouped)


def decimal_mark(column: Marks, table: Sequence[Marks], delimiter: str) -> str | None:
    """A column's decimal mark, or None if the file does not settle what 1,234 means."""
    if column.point or column.comma:
        return "," if column.comma > column.point else "."
    point, comma = any(m.point for m in table), any(m.comma for m in table)
    if column.doubtful is None:
        return "," if comma and not point else "."
    written = "," if "," in column.doubtful else "."
    if not delimiter and written == "," and not comma:
        return None  # text in a workbook, where the true numbers say nothing of its convention
    if point != comma:
        return "," if comma else "."
    if column.ungrouped or (not column.whole and any(m.ungrouped for m in table)):
        return written
    if delimiter == ";":
        # Semicolons go with decimal commas, where 987 and 2.057 may well be two counts.
        return None if column.whole and written == "." else written
    if written == ".":
        return "."
    return "." if delimiter == "," and column.whole else None


def parse_numbers(cells: Sequence[str], mark: str) -> NDArray[np.float64]:
    """Each cell's value, or NaN where it is no finite number."""
    joined = "\n".join(cells)
    if mark == "," and "." not in joined:
        joined = joined.replace(",", ".")
    elif mark == ",":
        joined = "mixed"
    values = None
    if _PLAIN.fullmatch(joined) and joined.count("\n") == len(cells) - 1:
        try:
            values = np.array([cell or "nan" for cell in joined.split("\n")], dtype=float)
        except ValueError:
            values = None
    if values is None:
        values = np.array([_parse_number(cell, mark) for cell in cells], dtype=float)
    values[np.isinf(values)] = np.nan
    return values


def _plain(cell: str) -> str:
    cell = cell.translate(_LOOKALIKES)
    # Accounting formats write -3 as (3) or 3-.
    if cell.endswith((")", "-")) and (negative := _NEGATIVE.fullmatch(cell)):
        return f"-{negative[1] or negative[2]}"
    return cell


def _parse_number(cell: str, mark: str) -> float:
    cell = _plain(cell)
    if not _WRITTEN_WITH[mark].fullmatch(cell):
        return np.nan
    return float(re.sub("[, ']" if mark == "." else "[. ']", "", cell).replace(",", "."))
