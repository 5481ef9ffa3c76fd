"""Power cuts and a full flash, on real littlefs over a simulated chip."""

import json

from diffrig import jobs
from diffrig.store import open_store
from diffrig_protocol import records
from tests.broker import until
from tests.faults import rigs

pytestmark = rigs.needs_probes


def has_ended(board):
    return any(entry.kind == records.RUN_ENDED for entry in board.recorded())


def test_power_cut_before_and_amid_every_flash_write(tmp_path):
    wiring, steps = rigs.rig(), rigs.experiment(rigs.pulsing(6, 2000, 5000, bin_ms=1000))
    # A host comes and goes, so that files are deleted too.
    probes = {"blocks": 40, "log_data": True, "host_between_us": (14e6, 24e6)}
    with rigs.Probed(wiring, steps, probes, state=tmp_path, speed=1000) as board:
        until(lambda: has_ended(board))
        # The last write is the state file's, once the run's end is in flash.
        until(lambda: b'"open_run": 0' in (tmp_path / "writes.log").read_bytes()[-2000:])
        made = board.recorded()
    with rigs.Probed(wiring, steps, probes, "boot_from_every_cut", state=tmp_path) as board:
        until((tmp_path / "cuts.json").exists, "a boot from every cut", 250)
        assert board.boots == 1, "a boot failed"
        assert not board.bench.edges
        assert list(board.bench.duties.values()) == [0]
    cuts = [json.loads(line) for line in (tmp_path / "cuts.json").read_text().splitlines()]
    assert len(cuts) > 100
    genuine = {entry[2:] for entry in made}
    for cut in cuts:
        kept = [tuple(map(int, line.split())) for line in cut.pop("records")]
        assert cut["writable"], cut
        assert set(kept[:-1] if cut["ending"] == "interrupted" else kept) <= genuine, cut
        if cut["time_us"] >= 0:  # the run was under way
            assert (cut["ending"], cut["autostart"]) == ("interrupted", False), cut
        elif kept:
            assert cut["ending"] in ("interrupted", "complete"), cut
        gone = [e for e in made if e.sequence > cut["acknowledged"] and e[2:] not in kept]
        assert all(entry.time_us > cut["time_us"] - 5e6 for entry in gone), cut
    assert cuts[-1]["ending"] == "complete"


def test_a_run_cut_short_is_interrupted_and_fitted(tmp_path):
    steps = [
        {"acquire": {"bin": "4 s"}},
        {"wait": "80 s"},
        {"valves": {"capillary": "open"}},
        {"wait": "5040 s"},
    ]
    arguments = rigs.rig(), rigs.experiment(steps), {"cut_at_us": 4000e6}
    with rigs.Probed(*arguments, state=tmp_path / "board", speed=1e5) as board:
        until((board.state / "cut").exists, "the torn write")
        board.power_cycle()
        (run,) = jobs.sync(store=tmp_path / "store", serial=board.port.name)
        assert [is_open for _, _, is_open in board.bench.edges] == [True, False]
        assert board.bench.runs == 1
    assert (run.status, run.lost_records) == ("interrupted", 0)
    assert "lost power" in run.cause
    with open_store(run.store) as store:
        assert store.recording(run.id).duration_s >= 4000 - 5
    estimate = run.results["D"]
    assert abs(estimate["value"] - board.bench.plant.true_d) < 4 * estimate["stderr"]


def test_filling_flash_gives_up_the_least_first_and_the_result_says_what(tmp_path):
    arguments = rigs.rig(), rigs.experiment(), {"blocks": 50}
    with rigs.Probed(*arguments, state=tmp_path / "board", speed=1e5) as board:
        until(lambda: has_ended(board))
        (run,) = jobs.sync(store=tmp_path / "store", serial=board.port.name)
        assert rigs.stored(run.store) == board.recorded()
    with open_store(run.store) as store:
        recording, result = store.recording(run.id), store.result(run.id)
    given_up = [gap.what for gap in sorted(recording.gaps, key=lambda gap: gap.start_s)]
    assert given_up == ["pulse times", "sensor rate", "bin width"]
    assert run.status == "complete"
    bins = recording.bins["detector"]
    assert (bins.start_s[1:] == bins.end_s[:-1]).all()
    assert len(recording.valves["capillary"]) == 3
    warnings = " ".join(warning["message"] for warning in result.to_dict()["warnings"])
    assert all(what in warnings for what in given_up), warnings


def test_full_flash_ends_the_run_safely_with_nothing_lost(tmp_path):
    steps = [{"acquire": {"bin": "100 ms"}}, {"valves": {"capillary": "open"}}, {"wait": "1 h"}]
    arguments = rigs.rig(), rigs.experiment(steps), {"blocks": 28}
    with rigs.Probed(*arguments, state=tmp_path / "board", speed=1e5) as board:
        until(lambda: has_ended(board))
        until(lambda: not board.bench.plant.open["capillary"])
        (run,) = jobs.sync(store=tmp_path / "store", serial=board.port.name)
        assert rigs.stored(run.store) == board.recorded()
    assert run.status == "aborted"
    assert "flash is full" in run.cause
