import csv
import json
import shutil
import zipfile

import pytest

import diffrig
from diffrig import InputError, calibration, open_store
from diffrig.export import export, import_archive
from diffrig.store.raw import raw_hash
from tests.commandline import diffrig as command

NOTE = '=HYPERLINK("x") <b>25 µL</b>'


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    diffrig.demo("permeation", store=folder, seed=3)
    with open_store(folder) as store:
        store.add_note(1, NOTE)
    return folder


@pytest.fixture
def lab(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "lab")


def gain(slope):
    return calibration.Calibration(
        name="amp", kind="detector", reading_unit="uA", unit="uA",
        coefficients=[0, slope], covariance=[[0, 0], [0, 1e-6]],
    )  # fmt: skip


def test_the_csv_has_units_keeps_notes_as_text_and_fits_like_the_run(lab, tmp_path):
    path = export(1, tmp_path / "run.csv", store=lab)
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    assert rows[0]["notes on the run"] == "'" + NOTE
    assert (rows[0]["time of event (s)"], rows[0]["what happened"]) == ("10.0", "valve feed opened")
    with open_store(lab) as store:
        setup, stored = store.experiment(1), store.result(1).results["D"].value
    setup["data"] |= {"time": "detector time", "signal": "detector", "valve_opened": "10 s"}
    assert diffrig.fit(path, setup).results["D"].value == pytest.approx(stored, rel=1e-4)


def test_the_json_has_the_data_its_units_and_the_result(lab):
    exported = json.loads(command("export", "last", "--json", "--store", lab).stdout)
    detector = exported["sensors"]["detector"]
    assert len(detector["time_s"]) == len(detector["value"]) == 700  # 70 s at 10 a second
    assert (
        detector["value"][-1] == pytest.approx(9.045 + 0.15, abs=0.2) and detector["unit"] == "uA"
    )
    assert exported["result"]["results"]["D"]["unit"] == "cm2/s"
    assert exported["notes"][0]["text"] == NOTE


def test_an_archive_refits_to_the_same_result_in_another_store(lab, tmp_path):
    other = tmp_path / "other"
    calibration.save(gain(1.1), lab / "calibrations")
    calibration.save(gain(2.0), other / "calibrations")  # the same name, and not to be used
    first = diffrig.refit(
        1, store=lab, changes={"calibration.detector": "amp", "fit.baseline": "linear"}
    )
    archive = export(1, tmp_path / "run.diffrig", store=lab)
    assert "is run 1" in command("import", archive, "--store", other).stdout
    assert diffrig.refit(1, store=other).results == first.results
    assert diffrig.refit(1, store=other, original=True).results != first.results
    assert import_archive(archive, store=other).id == import_archive(archive, store=lab).id == 1
    with open_store(lab) as before, open_store(other) as after:
        assert len(after.runs()) == 1 and after.notes(1) == before.notes(1)
        assert after.fits(1)[:2] == before.fits(1) and raw_hash(after, 1) == raw_hash(before, 1)


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        ("records.bin", lambda old: old[:-1] + b"?", "do not match their hash"),
        ("records.bin", lambda old: old[:-1], "wrong length"),
        ("manifest.json", lambda old: old.replace(b'"format": 1', b'"format": 2', 1), "newer"),
        ("manifest.json", lambda old: old.replace(b'"ci95"', b'"ci"'), "damaged"),
        ("manifest.json", lambda old: b"[]", "manifest is wrong"),
    ],
)
def test_a_damaged_archive_imports_nothing(recorded, tmp_path, member, change, message):
    good = export(1, tmp_path / "good.diffrig", store=recorded)
    with zipfile.ZipFile(good) as source, zipfile.ZipFile(tmp_path / "bad", "w") as target:
        for name in source.namelist():
            target.writestr(
                name, change(source.read(name)) if name == member else source.read(name)
            )
    with pytest.raises(InputError, match=message):
        import_archive(tmp_path / "bad", store=tmp_path / "other")
    with open_store(tmp_path / "other") as store:
        assert store.runs() == []
