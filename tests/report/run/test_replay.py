"""The packed replay, read back as the player reads it and held to the run's legs."""

import base64

import numpy as np
import pytest

from fleetlab import sim
from fleetlab.report.maps import Streets
from fleetlab.report.run.replay import pack_replay
from fleetlab.results import load_run


@pytest.fixture(scope="module")
def run(run_folder):
    return load_run(run_folder)


def packed(run, **limits):
    streets = Streets.of(run.tables["nodes"], run.tables["links"])
    replay = pack_replay(run, streets, **limits)
    arrays = {
        name: np.frombuffer(base64.b64decode(text), f"<{kind}")
        for name, (kind, text) in replay["arrays"].items()
    }
    window_s = replay["end_s"] - replay["start_s"]
    return replay, arrays, replay["start_s"] + arrays["ticks"] / replay["window_ticks"] * window_s


def test_vehicles_are_where_their_legs_say_with_those_riders(run):
    replay, arrays, time_s = packed(run)
    looks = [None, *((g["class"], look["label"]) for g in replay["groups"] for look in g["looks"])]
    vehicles, ids = (
        list(run.tables["tracks"]["vehicle_id"].unique()),
        run.tables["nodes"]["node_id"],
    )
    legs = run.legs.query(f"kind == 'drive' and {replay['start_s']} < start_s")
    legs = legs[legs["end_s"] < replay["end_s"] - 1]
    assert set(legs["vehicle_class"]) >= {"sav", "car"}
    for leg in legs.itertuples():
        first, end = arrays["firsts"][vehicles.index(leg.vehicle_id) :][:2].tolist()
        began, middle, ended = (
            first
            - 1
            + np.searchsorted(
                time_s[first:end],
                [leg.start_s + 0.05, (leg.start_s + leg.end_s) / 2, leg.end_s + 0.05],
            )
        )
        assert ids[arrays["nodes"][[began, ended]]].tolist() == [leg.from_node, leg.to_node]
        name, label = looks[arrays["looks"][middle]]
        assert name == leg.vehicle_class
        if name == "car":
            assert looks[arrays["looks"][ended]] is None
        else:
            assert label.startswith(str(min(leg.occupancy, 4) or "Empty"))


def test_no_vehicle_jumps_or_outruns_the_streets(run):
    _, arrays, time_s = packed(run)
    same_vehicle = ~np.isin(np.arange(1, len(time_s)), arrays["firsts"])
    metres = np.hypot(*np.diff(arrays["xy"].reshape(-1, 2)[arrays["nodes"]], axis=0).T)
    assert set(metres[same_vehicle]) == {0, 300}
    assert (np.diff(time_s) >= metres / 10 - 0.1)[same_vehicle].all()


def test_a_replay_that_is_too_large_ends_early_and_says_so(run):
    whole, arrays, _ = packed(run)
    most_bytes = sum(array.nbytes for array in arrays.values()) * 2 // 3
    short, arrays, _ = packed(run, most_bytes=most_bytes)
    assert sum(array.nbytes for array in arrays.values()) <= most_bytes
    assert short["start_s"] == whole["start_s"] < short["end_s"] < whole["end_s"]
    assert "cut short" in short["note"]
    assert "cut short" not in whole["note"]


def test_a_sample_is_stated(town):
    replay, *_ = packed(sim.run(town | {"replay": {"vehicles": 4}}))
    assert "SAV (4 of 6, drawn at random)" in replay["note"]
