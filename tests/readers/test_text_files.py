"""Text files as people save them give the same numbers as a clean file."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from diffrig.errors import InputError
from diffrig.readers import MAX_FILE_BYTES, choose_column, column_in, parse_table, read_table

CLEAN = "time (min),current (µA)\n0,-1.5\n0.5,2.25\n1,1250.5\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
BODY = CLEAN.partition("\n")[2]


def read(text):
    return parse_table(text if isinstance(text, bytes) else text.encode(), "data.csv")


def curve(text):
    table = read(text)
    time = choose_column(table, "time", None, ["t"], "s")
    signal = choose_column(table, "signal", None, taken=[time])
    return column_in(table, time, "s", None, "time"), column_in(table, signal, "uA", None, "signal")


def values(text, number):
    return choose_column(read(text), "signal", number).values.tolist()


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "cp1252", "cp850", "mac_roman")},
    "shift-jis": ("測定データ\n" + CLEAN.replace("µ", "μ")).encode("cp932"),
    "cyrillic": ("Проницаемость мембраны\n" + CLEAN).encode("cp1251"),
    "stray byte": "Café, née Müller\n".encode() + CLEAN.encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "sep line": "sep=;\n" + SEMICOLONS,
    "tabs": SEMICOLONS.replace(";", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "spaces and decimal commas": SEMICOLONS.replace(";", "   "),
    "space after comma": CLEAN.replace(",", ", "),
    "quoted commas": 'time (min),current (µA)\n0,"-1,5"\n"0,5","2,25"\n1,"1.250,5"\n',
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "titles": "Run 7\nOperator,Ada\nTemperature,25\n2025-03-01\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "margin": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "footer": CLEAN + "Total,1251.25\nEnd of data\n",
    "comments": "# made by numpy\n# " + CLEAN.replace("\n0.5", "\n# paused\n0.5"),
    "comment with spaces": "# " + CLEAN.replace(",", " "),
    "upper case": CLEAN.replace("µ", "u").upper(),
    "row of units": "time,current\nmin,µA\n" + BODY,
    "units in cells": "time,current\n0 min,-1.5 µA\n0.5 min,2.25 µA\n1 min,1250.5 µA\n",
    "typeset": CLEAN.replace("-", "−").replace("1250", "1\u202f250").replace("(min)", "（min）"),
    "accounting": CLEAN.replace("-1.5", "(1.5)"),
    "fortran": CLEAN.replace("1250.5", "1.2505D+03"),
    "notes": CLEAN.replace("A)", "A),note").replace("2.25", '2.25,"leak; fixed,\nsee log"'),
    **{h: f"{h},I_uA\n{BODY}" for h in ("t_min", "t / min", "Time [min]", "time/min", "t in min")},
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_as_saved_reads_like_the_clean_one(how):
    time_s, current_ua = curve(SAVED[how])
    assert time_s == pytest.approx([0, 30, 60])
    assert current_ua == pytest.approx([-1.5, 2.25, 1250.5])


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        (["23:59:50", "00:00:00", "00:00:10.5"], [0, 10, 20.5]),
        (["11:59:00 AM", "12:00:00 PM", "1:00:00 PM"], [0, 60, 3660]),
        (["2024-02-28 12:00", "2024-02-29 12:00", "2024-03-01 12:00"], [0, 86400, 172800]),
        (["2024-03-31T01:59:00+01:00", "2024-03-31T03:00:00+02:00"], [0, 60]),
        (["01/02/2024 23:59", "02/02/2024 00:00"], [0, 60]),
        (["02/01/2024 23:59", "02/02/2024 00:00"], [0, 60]),
        (["31.12.2024 23:00", "01.01.2025 01:00"], [0, 7200]),
        (["0:00:10", "0:00:20"], [10, 20]),
        (["25:00:00", "50:00:00"], [90000, 180000]),
        (["01:15.5", "01:16.0"], [75.5, 76]),
    ],
)
def test_clock_times_become_seconds(cells, seconds):
    assert curve("time,I (uA)\n" + "".join(f"{c},1\n" for c in cells))[0] == pytest.approx(seconds)


@pytest.mark.parametrize("days", [("2024-03-01", "2024-03-03"), ("45352", "45354")])
def test_a_date_column_says_which_day_a_time_is_on(days):
    text = f"Date,Time,x\n{days[0]},09:00:00,1\n,10:00:00,2\n{days[1]},11:00:00,3\n"
    assert values(text, "time") == [0, 3600, 50 * 3600]


def test_a_short_time_needs_a_heading_that_explains_it():
    assert values("t (mm:ss),y\n12:30,1\n12:31,2\n", 1) == [750, 751]
    assert values("t (hh:mm),y\n12:30,1\n12:31,2\n", 1) == [0, 60]
    with pytest.raises(InputError, match="hours and minutes, or minutes and seconds"):
        values("t,y\n12:30,1\n12:31,2\n", 1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a;b\n1;2,057\n2;2,062\n", [2.057, 2.062]),
        ("a;b\n0,5;2.057\n1,5;2.062\n", [2057, 2062]),
        ("a;b\n1;987\n2;2.060\n", [987, 2060]),
        ('a,b\n1,987\n2,"2,057"\n', [987, 2057]),
        ("a,b\n1,2.057\n2,2.062\n", [2.057, 2.062]),
    ],
)
def test_the_rest_of_the_file_settles_a_doubtful_separator(text, expected):
    assert values(text, 2) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,signal\n", "no column of numbers"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "is not text"),
        ("a\tb\n1\t2,057\n2\t2,062\n", "'2,057' may have a decimal mark or a thousands"),
        ("a,b\n0,5,1,25\n1,5,2,25\n", "line 2 has 4 cells where the table has 2"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n", "line 3 has only 2 of the 3"),
        ('a,b,c\n1,2,"oh\n3,4,\n5,6,\n', "line 2 opens a quotation mark"),
        ("title\n\na,b\n1,2\n\n2,OVER\n3,4\n", "line 6: 'OVER' in column \"b\""),
        ("a,b\n1,2o\n2,3\n3,4\n", "line 2: '2o'"),
        ("1,2o\n2,3\n3,4\n", "line 1: '2o'"),
        ("a,b\n1,2\n2,3\n3,inf\n", "line 4: 'inf'"),
        ("a,b\n1,2\n2,3\n3,1e999\n", "line 4: '1e999'"),
        ("a,b\n1,2\n2,3\na,b\n1,2\n", "line 4: 'b'"),
        ("a;b\n1;2,5\n2;3.5\n3;4,5\n", "line 3: '3.5'"),
        ("a,b\n1,2 mV\n2,3 mV\n3,4 V\n", "line 4: '4 V'"),
        ("a,b\n1,\n2,\n", "is empty"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        values(text, 2)


def test_empty_cells_are_nan_and_text_keeps_its_cells():
    table = read("gas,T_K\nN2,300\nNA,n/a\nHe,\nAr,310\n")
    assert table.columns[0].text == ("N2", "NA", "He", "Ar")
    np.testing.assert_array_equal(table.columns[1].values, [300, np.nan, np.nan, 310])
    assert table.lines.tolist() == [2, 3, 4, 5]


def test_a_single_column_may_have_decimal_commas():
    assert values("time (s)\n0,5\n1,25\n", 1) == [0.5, 1.25]


def test_a_number_may_be_a_heading():
    assert values("time,254\n0,7\n1,8\n", "254") == [7, 8]


def test_messages_carry_no_escape_codes():
    with pytest.raises(InputError) as caught:
        values("a,b\n" + "1,2\n" * 50 + "2,\x1b]0;x\x07\n3,4\n", 2)
    assert str(caught.value).isprintable()


def test_oversized_and_missing_files_are_refused(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="more than 50 MB"):
        read_table(tmp_path / "huge.csv")
    with pytest.raises(InputError, match="1,100,000 rows"):
        read("1\n" * 1_200_000)
    with pytest.raises(InputError, match="1,000 columns"):
        read("1," * 2000)
    with pytest.raises(InputError, match=r"absent\.csv: cannot be read"):
        read_table(tmp_path / "absent.csv")


PIECES = [
    *',;\t "\n\n\n#()[]/:.-_%e',
    "1",
    "25",
    "1,234",
    "t",
    "s",
    "12:30",
    "2024-01-02",
    "µ",
    "²",
]


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join) | st.binary(max_size=60))
def test_anything_else_is_read_or_refused_without_a_crash(text):
    with contextlib.suppress(InputError):
        table = read(text)
        assert {len(column.values) for column in table.columns} == {len(table.lines)}
        curve(text)
