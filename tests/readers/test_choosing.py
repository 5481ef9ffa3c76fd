"""Columns are chosen by name, unit or elimination, and never by a silent guess."""

import pytest

from diffrig.errors import InputError
from diffrig.readers import choose_column, column_in, find_column, parse_table
from diffrig.readers.headings import split_heading


def table_with(header):
    row = ",".join(str(number) for number in range(1, header.count(",") + 2))
    return parse_table(f"{header}\n{row}\n{row}\n".encode(), "data.csv")


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        ("t_s", "t", "s"),
        ("T_K", "T", "K"),
        ("T_C", "T", "°C"),
        ("y_CO2_ppm", "y_CO2", "ppm"),
        ("D_cm2_s", "D", "cm2/s"),
        ("qN2 / ml min^-1", "qN2", "mL min^-1"),
        ("TIME (SEC)", "TIME", "s"),
        ("SIGNAL [MV]", "SIGNAL", "mV"),
        ("flux (mol/(m2 s))", "flux", "mol/(m2 s)"),
        ("conductivity (mS/cm)", "conductivity", "mS/cm"),
        ("I_A", "I", "A"),
        *[(h, h, None) for h in ("flow_A", "b_in_a", "B in A", "D_1atm", "ox/red", "x2", "gas_a")],
    ],
)
def test_headings_carry_units(heading, name, unit):
    assert split_heading(heading) == (name, unit)


@pytest.mark.parametrize(
    ("header", "wanted", "number"),
    [
        ("a,TIME", None, 2),
        ("T (K),t (s)", None, 2),
        ("T (K),elapsed (h)", None, 2),
        ("T,t", None, 2),
        ("T (K),x", None, 2),
        ("_t (s),t / s", None, 2),
        ("a,t_s", "t_s", 2),
        ("a,t / s", "t_s", 2),
        ("a,Run Time (s)", "run_time", 2),
        ("a,a", 2, 2),
        ("a,b", "2", 2),
    ],
)
def test_the_time_column_is_found(header, wanted, number):
    assert choose_column(table_with(header), "time", wanted, ["t"], "s").values[0] == number


@pytest.mark.parametrize(
    ("header", "wanted", "message"),
    [
        ("a (s),b (min),c", None, r'Set \[data\] time to one of: "a \(s\)", "b \(min\)"\.'),
        ("a,b", None, 'one of: "a", "b"'),
        ("t,t", "t", r"several columns are called 't'.*1 \(t\), 2 \(t\)"),
        ("a,b", "c", "has no column 'c'"),
        ("a,b", 3, "has no column 3"),
        ("a,b", 0, "has no column 0"),
    ],
)
def test_a_choice_is_listed(header, wanted, message):
    with pytest.raises(InputError, match=message):
        choose_column(table_with(header), "time", wanted, ["t"], "s")


def test_two_bare_columns_are_time_then_signal_but_three_are_a_choice():
    table = parse_table(b"1\t7\n2\t8\n", "data.tsv")
    assert choose_column(table, "time", None).values.tolist() == [1, 2]
    assert choose_column(table, "signal", None).values.tolist() == [7, 8]
    with pytest.raises(InputError, match="one of: 1, 2, 3"):
        choose_column(parse_table(b"1 7 9\n2 8 9\n", "data.txt"), "time", None)


def test_optional_columns_are_found_by_name_alone():
    table = table_with("time (s),Temperature (K)")
    assert find_column(table, ["temperature"]) is table.columns[1]
    assert find_column(table, ["pressure"]) is None


@pytest.mark.parametrize(
    ("heading", "unit", "stated", "expected"),
    [
        ("x (h)", "s", None, 3600),
        ("x", "s", "min", 60),
        ("x (m)", "s", "min", 60),
        ("x (min)", "s", "minute", 60),
        ("T_C", "K", None, 274.15),
        ("P (PA)", "hPa", None, 0.01),
        ("I (PA)", "nA", None, 0.001),
        ("y (%)", "", None, 0.01),
        ("y", "", None, 1),
    ],
)
def test_units_are_converted(heading, unit, stated, expected):
    table = table_with(heading)
    assert column_in(table, table.columns[0], unit, stated, "x")[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("heading", "stated", "message"),
    [
        ("t", None, r"has no unit\. Set \[data\] time_unit"),
        ("t (kg)", None, "is in 'kg', which cannot be converted to s"),
        ("t (s)", "min", r"is in s, but \[data\] time_unit says min"),
        ("t", "parsnips", "'parsnips' cannot be converted"),
    ],
)
def test_a_doubtful_unit_is_refused(heading, stated, message):
    table = table_with(heading)
    with pytest.raises(InputError, match=message):
        column_in(table, table.columns[0], "s", stated, "time")
