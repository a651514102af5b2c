"""The audit finds a violation of each rule, planted in a run folder."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from fleetlab.core import InputError
from fleetlab.results import audit, load_run
from fleetlab.sim import run


@pytest.fixture(scope="module")
def clean(scenario, grid, tmp_path_factory):
    """Vehicle 0 pools requests 0 and 1; request 2 is rejected, and request 3 drives."""
    trips = {"request_s": 0, "origin": [0, 1, 35, 6], "destination": [5, 4, 30, 9]}
    trips = pd.DataFrame({**trips, "mode": ["sav", "sav", "sav", "car"]})
    fleet = {"size": 1, "start_nodes": [0], "max_wait_s": 100, "max_delay_s": 200}
    keys = {"traffic": {"av_only": {"links": [[20, 21]]}}}
    run(scenario(grid, trips, keys, **fleet), out=(folder := tmp_path_factory.mktemp("clean")))
    return folder


@pytest.fixture
def folder(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "run")


def broken_rules(folder):
    return set(audit(folder).query("violations > 0")["rule"])


def test_the_run_is_clean_to_begin_with(folder):
    assert broken_rules(folder) == set()
    assert load_run(folder).requests["status"].tolist() == [
        "served",
        "served",
        "rejected",
        "arrived",
    ]


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "rule"),
    [
        ("requests", 1, "pickup_s", 101, "max_wait_s"),
        ("requests", 0, "dropoff_s", 253, "max_detour"),
        ("requests", 1, "dropoff_s", 291, "max_delay_s"),
        ("requests", 1, "party", 4, "seats"),
        ("requests", 1, "earliest_s", 70, "no pick-up is too early"),
        ("requests", 1, "dropoff_s", 10, "drop-off follows pick-up"),
        ("requests", 1, "dropoff_s", np.nan, "accepted requests are served"),
        ("requests", 2, "vehicle_id", 0, "accepted requests are served"),
        ("requests", 1, "late_s", 5, "lateness is recorded"),
        ("requests", 1, "origin", 2, "riders board and alight at stops"),
        ("requests", 2, "reason", None, "every unserved trip has a reason"),
        ("requests", 2, "status", "waiting", "every trip is accounted for"),
        ("requests", 2, "request_id", 1, "every trip is accounted for"),
        ("requests", 2, None, None, "every trip is accounted for"),
        ("requests", 3, "destination", 10, "every car reaches its destination"),
        ("requests", 0, "fare", 99, "KPIs match the tables"),
        ("legs", 0, "end_s", 20, "stop_s"),
        ("legs", 1, "start_s", 29, "legs do not overlap"),
        ("legs", 1, "from_node", 6, "legs join up"),
        ("legs", 1, "occupancy", 2, "occupancy matches the riders"),
        ("legs", 1, "occupancy", 5, "no vehicle is over capacity"),
        ("legs", 1, "distance_m", 200, "legs and links agree on distance"),
        ("legs", 7, None, None, "flow is conserved at nodes"),
        ("vehicles", 0, None, None, "every vehicle is accounted for"),
        ("links", slice(None), "av_only", True, "no human driver enters the AV-only zone"),
    ],
)
def test_a_planted_violation_is_caught(folder, table, row, column, value, rule):
    frame = pd.read_parquet(path := folder / f"{table}.parquet")
    if column is None:
        frame = frame.drop(index=row)
    else:
        frame.loc[row, column] = value
    frame.to_parquet(path, index=False)
    assert rule in broken_rules(folder)


@pytest.mark.parametrize(
    ("key", "value", "rule"),
    [("pooling", False, "pooling"), ("min_wait_s", 1, "no pick-up is too early")],
)
def test_the_rules_are_those_of_the_stored_scenario(folder, key, value, rule):
    manifest = json.loads((path := folder / "manifest.json").read_text())
    manifest["scenario"]["fleets"]["sav"][key] = value
    path.write_text(json.dumps(manifest))
    assert broken_rules(folder) == {rule}


def test_an_unfinished_damaged_or_newer_run_is_refused(folder):
    (folder / "legs.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match=r"legs\.parquet is missing or damaged"):
        audit(folder)
    (folder / "manifest.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="format version 99 is newer"):
        audit(folder)
    (folder / "manifest.json").unlink()
    with pytest.raises(InputError, match="not a complete run"):
        audit(folder)
