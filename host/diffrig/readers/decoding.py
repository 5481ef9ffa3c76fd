"""Bytes to text, whatever an editor, a spreadsheet or an instrument's software wrote."""

import codecs
import re

from diffrig.errors import InputError
from diffrig.readers.limits import MAX_ROWS, check_shape

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Code pages differ only outside ASCII, where a data file has little but its units and a few
# names: too little for statistics. The page that spells a unit is the right one.
_CODE_PAGES = ("cp1252", "cp850", "mac_roman", "cp932", "gbk", "cp949")
_UNIT_SIGNS = re.compile(r"°[CF]\b|℃|(?<![^\W_])[µμ](?:[AVLlmsS]|mol)\b|m[²³]")
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_SAMPLE_BYTES = 65536


def decode(data: bytes, source: str) -> str:
    """The text of a file, with every line ending as a line feed."""
    # DOS ends a file with Ctrl-Z, and a logger that lost power leaves a tail of zeros.
    text = _characters(data).rstrip("\x00\x1a")
    if len(_CONTROLS.findall(text[:_SAMPLE_BYTES])) > len(text[:_SAMPLE_BYTES]) / 50:
        raise InputError(
            f"{source}: is not text, a workbook or an ANDI file. Export the data as CSV."
        )
    text = _INVISIBLE.sub("", text)
    # Python's csv module, misused on Windows, ends its lines with CR CR LF.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_ROWS:
        check_shape(source, text.count("\n"), 1)
    return text


def _characters(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    head = data[:_SAMPLE_BYTES].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return data.decode("utf-16-le" if odd > even else "utf-16-be", errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        text = data.decode("utf-8")
    except UnicodeDecodeError:
        page = max(_CODE_PAGES, key=lambda p: len(_UNIT_SIGNS.findall(head.decode(p, "replace"))))
        return data.decode(page, errors="replace")
    # UTF-8 that was opened as a Windows code page and saved again.
    return re.sub("Â(?=[°µ²³±])", "", text.removeprefix("ï»¿"))
