"""Small files in the makers' layouts, written for these tests."""

import numpy as np
import pytest
from scipy.io import netcdf_file

from diffrig.errors import InputError
from diffrig.readers import choose_column, column_in, parse_table, read_table

GAMRY = (
    "EXPLAIN\nTAG\tCHRONOA\nTITLE\tLABEL\tMembrane 3\tTest\nNOTES\tNOTES\t1\tNotes\n\tfresh\n"
    "OCVCURVE\tTABLE\t1\n\tPt\tT\tVf\n\t#\ts\tV vs. Ref.\n\t0\t0.25\t0.1\n"
    "CURVE\tTABLE\t99\n\tPt\tT\tVf\tIm\tTemp\tOver\n\t#\ts\tV vs. Ref.\tA\tdeg C\tbits\n"
    "\t0\t1.125\t5.0E-001\t2.0E-006\t25\t....\n\t1\t2.250\t5.0E-001\t3.5E-006\t25\t....\n"
    "EXPERIMENTABORTED\tTOGGLE\tT\tExperiment Aborted\n"
)
EC_LAB = (
    "EC-Lab ASCII FILE\nNb header lines : 6\n\nElectrode surface area : 1.000 cm²\n\n"
    "mode\ttime/s\tEwe/V\t<I>/mA\tCapacitance charge/µF\t\n"
    "2\t1.125\t0.5\t2.0E-003\t0\n2\t2.250\t0.5\t3.5E-003\t0\n"
)
ORTEC = (
    "$SPEC_ID:\nbulb 1\n$MEAS_TIM:\n59 60\n$DATA:\n0 2\n    2057\n       0\n    1990\n$ROI:\n0\n"
)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(("text", "maker_name"), [(GAMRY, "Im"), (EC_LAB, "<I>/mA")])
def test_potentiostat_files_give_time_and_current(text, maker_name, mark):
    table = parse_table(text.replace(".", mark).replace("\n", "\r\n").encode("cp1252"), "run")
    time = choose_column(table, "time", None, ["t"], "s")
    current = choose_column(table, "signal", None, ["current"], taken=[time])
    assert column_in(table, time, "s", None, "time").tolist() == [1.125, 2.25]
    assert column_in(table, current, "uA", None, "signal") == pytest.approx([2, 3.5])
    assert choose_column(table, "signal", maker_name) is current


def test_several_gamry_curves_are_a_choice():
    data = GAMRY.replace("OCVCURVE", "CURVE0").encode()
    with pytest.raises(InputError, match="several curves: CURVE0, CURVE"):
        parse_table(data, "run.dta")
    assert choose_column(parse_table(data, "run.dta", "curve0"), "time", None).values == [0.25]


def test_an_ortec_file_gives_its_channels():
    table = parse_table(ORTEC.encode(), "run.Spe")
    assert {c.name: c.values.tolist() for c in table.columns} == {
        "channel": [0, 1, 2],
        "counts": [2057, 0, 1990],
    }
    assert table.metadata["MEAS_TIM"] == "59 60"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ORTEC.replace("0 2\n", "0 255\n"), "announces 256 channels, but 3 follow"),
        (ORTEC.replace("    1990\n", ""), "announces 3 channels, but 2 follow"),
        (ORTEC.partition("$DATA")[0], "no channels"),
        (GAMRY.partition("OCV")[0], "no readings"),
        (EC_LAB.partition("2\t1.125")[0], "no readings"),
    ],
)
def test_a_file_cut_short_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_table(text.encode(), "run")


def write_andi(path, retention_unit, **variables):
    with netcdf_file(path, "w") as file:
        file.detector_unit, file.retention_unit = "mV", retention_unit
        file.createDimension("point_number", 3)
        for name, value in variables.items():
            variable = file.createVariable(name, "f", ("point_number",) * np.ndim(value))
            variable.data[...] = value
    return path


@pytest.mark.parametrize(
    ("unit", "timing", "seconds"),
    [
        ("Seconds", {"actual_sampling_interval": 0.5, "actual_delay_time": 2}, [2, 2.5, 3]),
        ("Minutes", {"actual_sampling_interval": 0.5, "actual_delay_time": -9999}, [0, 30, 60]),
        ("seconds", {"raw_data_retention": [1, 2, 4]}, [1, 2, 4]),
    ],
)
def test_an_andi_chromatogram(tmp_path, unit, timing, seconds):
    table = read_table(write_andi(tmp_path / "a.cdf", unit, ordinate_values=[1, 5, 2], **timing))
    assert column_in(table, table.columns[0], "s", None, "time") == pytest.approx(seconds)
    assert (table.columns[1].unit, table.columns[1].values.tolist()) == ("mV", [1, 5, 2])


def test_a_faulty_andi_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="no detector trace"):
        read_table(write_andi(tmp_path / "a.cdf", "s", peak_area=[1, 2, 3]))
    untimed = write_andi(tmp_path / "b.cdf", "s", ordinate_values=[1, 2, 3])
    with pytest.raises(InputError, match="no sampling interval"):
        read_table(untimed)
    with pytest.raises(InputError, match="damaged or incomplete"):
        parse_table(untimed.read_bytes()[:-6], "b.cdf")
