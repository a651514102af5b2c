"""Link times come back from trips that were timed on known ones."""

import json

import numpy as np
import pandas as pd
import pytest

from fleetlab.calibration import fit_speeds
from fleetlab.core import InputError
from fleetlab.network import Router, load_network
from fleetlab.sim import run


@pytest.fixture(scope="module")
def timed(grid):
    """Makes trips on a grid whose western half is twice as slow, and 1.5 times that from 08:00."""
    router = Router(network := load_network(grid))
    router.set_link_times(network.time_s * np.where(network.tail % 6 < 3, 2, 1))

    def make(count, noise=0.1, seed=0):
        rng = np.random.default_rng(seed)
        origin, time_s = rng.integers(36, size=count), rng.choice([7.2, 8.2], count) * 3600
        destination = (origin + rng.integers(1, 36, count)) % 36
        true_s = router.travel(origin, destination)[0] * np.where(time_s > 8 * 3600, 1.5, 1)
        columns = {"time": time_s, "origin": origin, "destination": destination}
        return pd.DataFrame({**columns, "duration_s": true_s * rng.lognormal(0, noise, count)})

    return make


def fitted(trips, grid, folder, **settings):
    trips.to_csv(folder / "trips.csv", index=False)
    return fit_speeds(folder / "trips.csv", {"network.path": grid, **settings})


def test_a_run_with_the_fitted_times_takes_the_true_ones(fleetlab, timed, grid, scenario, tmp_path):
    timed(1500).to_csv("trips.csv", index=False)
    code, printed = fleetlab(
        "calibrate", "speeds", "trips.csv", "--network", grid, "--out", "fit", stream="out"
    )
    assert (code, "300 trips held out" in printed) == (0, True)
    assert (tmp_path / "fit/speeds.png").exists()
    summary = json.loads((tmp_path / "fit/speeds.json").read_text())
    assert summary["median_error"] == pytest.approx(0.6745 * 0.1, rel=0.25)  # The noise alone.
    assert summary["before"]["median_error"] > 0.3

    others = timed(200, noise=0, seed=1)
    keys = {"traffic": {"link_times": tmp_path / "fit/link_times.csv"}}
    trips = run(scenario(grid, others, keys)).requests.set_index("request_id").sort_index()
    error = (trips["arrive_s"] - trips["request_s"]) / others["duration_s"] - 1
    assert error.abs().median() < 0.03


def test_the_end_of_a_trip_serves_for_its_duration_and_bad_rows_are_listed(timed, grid, tmp_path):
    trips = timed(200)
    start = pd.Timestamp("2024-03-05") + pd.to_timedelta(trips.pop("time"), "s")
    end = start + pd.to_timedelta(trips["duration_s"].round(), "s")
    dated = trips.drop(columns="duration_s").assign(pickup_datetime=start, dropoff_datetime=end)
    dated.loc[0, "dropoff_datetime"] -= pd.Timedelta(hours=1)
    dated.loc[1, "dropoff_datetime"] += pd.Timedelta(hours=9)
    fit = fitted(dated, grid, tmp_path)
    assert fit.skipped.to_numpy().tolist() == [[2, "bad_time"], [3, "too_slow"]]
    early, late = (hour["time_factor"] for hour in fit.summary["hours"])
    assert late / early == pytest.approx(1.5, rel=0.1)


def test_links_far_from_any_trip_stay_nearer_their_own_times(write_network, tmp_path):
    places = {k: (1000 * k, 0) for k in range(30)}
    road = write_network(
        places, [(*ends, 1000, 60) for k in range(29) for ends in ((k, k + 1), (k + 1, k))]
    )
    trips = pd.DataFrame(
        {"origin": [0, 27] * 50, "destination": [2, 29] * 50, "duration_s": [360, 120] * 50}
    )
    times_s = fitted(trips, road, tmp_path).link_times.set_index(["from_node", "to_node"])[
        "travel_time"
    ]
    assert times_s[0, 1] + times_s[1, 2] == pytest.approx(360, rel=0.03)
    assert 60 < times_s[14, 15] < 110


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda trips: trips.head(20), "20 usable trips, and a fit needs 50"),
        (lambda trips: trips.drop(columns="duration_s"), "needs a column 'duration_s'"),
        (lambda trips: trips.assign(duration_s=trips["duration_s"] / 60), "set format.time_unit"),
        (lambda trips: trips.assign(destination=trips["origin"]), "left out: 100 too_short"),
    ],
)
def test_unusable_tables_are_refused(timed, grid, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        fitted(change(timed(100)), grid, tmp_path)
