import errno
import json
import shutil

import pandas as pd
import pytest
import yaml

from fleetlab.campaign import jobs, load_campaign, run_campaign
from fleetlab.campaign.workers.shipping import pack_files
from fleetlab.core import FleetlabError, InputError
from fleetlab.results import audit
from fleetlab.sim import load_scenario, run


@pytest.fixture
def made(monkeypatch):
    """The fleet size of each run that is simulated."""
    sizes = []
    monkeypatch.setattr(jobs, "run", lambda s: sizes.append(s.fleets["sav"].size) or run(s))
    return sizes


@pytest.fixture
def out(tmp_path, unbroken):
    """A copy of the finished campaign."""
    return shutil.copytree(unbroken.folder, tmp_path / "out")


def run_id(study, overrides=None):
    return jobs.make_jobs([load_scenario(study, overrides)])[0].id


def append(path, text):
    path.write_text(path.read_text() + text)


def test_the_longest_runs_of_each_demand_start_first(study, tmp_path, monkeypatch):
    order = []

    def noted(scenario):
        fleet = scenario.fleets["sav"]
        order.append((scenario.seed, fleet.size, fleet.matcher.name))
        return run(scenario)

    monkeypatch.setattr(jobs, "run", noted)
    sweep = {"fleets.sav.size": [2, 3], "fleets.sav.matcher": ["nearest", "linear_assignment"]}
    config = yaml.safe_load(study.read_text()) | {"sweep": sweep | {"seed": [0, 1]}}
    study.write_text(yaml.safe_dump(config))
    run_campaign(study, out=tmp_path / "out", workers=1)
    kinds = [(3, "linear_assignment"), (2, "linear_assignment"), (3, "nearest"), (2, "nearest")]
    assert order == [(seed, *kind) for seed in (0, 1) for kind in kinds]


def test_a_row_is_what_a_single_run_gives(study, unbroken):
    row = unbroken.results.iloc[3]
    alone = run(study, {"fleets.sav.size": 4, "seed": 1})
    assert list(row.index[:3]) == ["fleets.sav.size", "seed", "requests"]
    assert (row["served"], row["mean_wait_s"]) == (alone.kpis["served"], alone.kpis["mean_wait_s"])
    assert not audit(unbroken.folder / "runs" / row["run_id"])["violations"].any()
    # Every link is 300 m and 30 s.
    assert unbroken.summary["series"][0]["mfd"]["free_speed_kmh"] == pytest.approx(36)


def test_only_what_is_missing_is_computed(study, out, made, unbroken, assert_unbroken):
    ids = unbroken.results["run_id"]
    (out / "runs" / ids[0] / "manifest.json").write_text("{")
    (out / "runs" / ids[5] / "legs.parquet").unlink()
    run_campaign(study, out=out, workers=1)
    assert made == [2, 16]
    assert_unbroken(out)
    longer = run_campaign(study, {"sweep.fleets.sav.size": [2, 3, 4]}, out=out, workers=1)
    assert made == [2, 16, 3, 3]
    assert longer.results["fleets.sav.size"].tolist() == [2, 2, 3, 3, 4, 4]


def test_the_id_follows_inputs_settings_and_code(study, tmp_path, monkeypatch):
    ids = [run_id(study), run_id(study, {"fleets.sav.seats": 3})]
    assert run_id(study, {"fleets.sav.seats": 4, "campaign.target": 0.5}) == ids[0]
    append(tmp_path / "trips.csv", "900,1,2\n")
    ids.append(run_id(study))
    append(tmp_path / "moody_help.py", "OTHER = 1\n")
    ids.append(run_id(study))
    monkeypatch.setattr(jobs, "source_digest", lambda: "99")
    assert len({*ids, run_id(study)}) == 5


def test_an_object_made_from_code_that_has_since_changed_is_refused(study, tmp_path):
    matcher = load_scenario(study).fleets["sav"].matcher
    append(tmp_path / "moody_help.py", "OTHER = 1\n")
    with pytest.raises(InputError, match="reload moody_help and then moody"):
        run_id(study, {"fleets.sav.matcher": matcher})


def test_only_files_that_are_read_count(study, tmp_path):
    feed = tmp_path / "gtfs" / "feed"
    feed.mkdir(parents=True)
    for name in ("stops", "routes", "trips", "stop_times", "frequencies"):
        (feed / f"{name}.txt").write_text("x")
    keys = {"transit.gtfs": "gtfs"}
    first = run_id(study, keys)
    for log in (tmp_path / "streets" / "log.txt", feed / "notes.md"):
        log.write_text("hello")
    assert run_id(study, keys) == first
    append(feed / "frequencies.txt", "y")
    assert run_id(study, keys) != first
    sent = pack_files(jobs.make_jobs([load_scenario(study, keys)]))
    assert any(name.endswith("/gtfs/feed/frequencies.txt") for name in sent)
    assert not any(name.endswith("log.txt") for name in sent)


def test_a_table_that_was_cut_short_is_made_again(study, out, made, unbroken, assert_unbroken):
    table = out / "runs" / unbroken.results["run_id"][0] / "requests.parquet"
    table.write_bytes(table.read_bytes()[:-100])
    run_campaign(study, out=out, workers=1)
    assert made == [2]
    assert_unbroken(out)


@pytest.mark.parametrize("named", ["outer", "outer/base", "outer/base/nodes.csv"])
def test_edges_count_however_the_network_is_named(study, tmp_path, named):
    edges = shutil.copytree(tmp_path / "streets", tmp_path / "outer/base") / "edges.csv"
    assert run_id(study, {"network.path": named}) == run_id(study)
    append(edges, "0,7,400,40,1,primary\n")
    assert run_id(study, {"network.path": named}) != run_id(study)


def test_an_input_that_changes_meanwhile_fails_the_run(study, tmp_path):
    def meddle(task, done, total):
        if task.startswith("Running") and done == 5:
            append(tmp_path / "trips.csv", "900,1,2\n")

    campaign = run_campaign(study, out=tmp_path / "out", workers=1, progress=meddle)
    (failure,) = campaign.summary["failed"]
    assert "trips.csv changed" in failure["error"]


def test_a_failed_run_is_reported_and_tried_again(study, tmp_path, made, assert_unbroken):
    (tmp_path / "raise").touch()
    results = run_campaign(study, out=tmp_path / "out", workers=1).results
    failed = results[results["error"].notna()]
    assert failed["fleets.sav.size"].tolist() == [4, 4]
    assert results["served"].count() == 4
    assert (
        "moody.py" in (tmp_path / "out/runs" / failed["run_id"].iloc[0] / "error.txt").read_text()
    )
    (tmp_path / "raise").unlink()
    run_campaign(study, out=tmp_path / "out", workers=1)
    assert made[6:] == [4, 4]
    assert_unbroken(tmp_path / "out")


def test_a_full_disk_leaves_the_earlier_campaign_whole(study, out, monkeypatch, assert_unbroken):
    def fill(table, path, **_):
        path.write_bytes(b"PAR1")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pd.DataFrame, "to_parquet", fill)
    with pytest.raises(FleetlabError, match="No space left"):
        run_campaign(study, {"sweep.seed": [0, 1, 2]}, out=out, workers=1)
    assert len(list(out.glob("runs/*/manifest.json"))) == 6
    assert len(load_campaign(out).results) == 6
    assert_unbroken(out)


def test_bad_input_in_the_last_case_stops_everything_and_loses_nothing(study, out, made, tmp_path):
    (tmp_path / "starts.csv").write_text("node\n" + "0\n" * 10)
    with pytest.raises(InputError, match="has 10 rows"):
        run_campaign(study, {"fleets.sav.starts": "starts.csv"}, out=out, workers=1)
    assert made == []
    assert json.loads((out / "summary.json").read_text())["runs"] == 6
