"""A warm-up fills the city, and counts nowhere."""

import numpy as np
import pandas as pd
import pytest

from fleetlab.demand import DemandParams, load_demand
from fleetlab.network import load_network
from fleetlab.results import audit, conditions, load_run
from fleetlab.sim import run

MIXED = {"choice": {"name": "fixed", "shares": {"sav": 1, "car": 1}}}


def test_only_the_driving_for_counted_trips_counts(scenario, grid, tmp_path):
    # Along the first row: one rider from 0 to 3 in the warm-up, and one from 1 to 5 after it.
    config = scenario(grid, [(90, 0, 3), (100, 1, 5)], size=1, start_nodes=[0], max_detour=1)
    result = run(config, {"demand.start_s": 100, "demand.warm_up_s": 15}, out=tmp_path)
    assert result.requests["request_id"].tolist() == [1]
    assert (result.kpis["trips"], result.kpis["requests"], result.kpis["skipped"]) == (1, 1, 0)
    assert result.kpis["vehicle_km"] == pytest.approx(0.6 / 2 + 0.6)
    assert result.kpis["traffic_km"] == pytest.approx(0.9)
    assert result.kpis["traffic_speed_kmh"] == pytest.approx(36)
    assert audit(load_run(tmp_path))["violations"].sum() == 0


def test_the_audit_checks_the_warm_up_too(scenario, grid):
    config = scenario(grid, [(90, 0, 3), (100, 1, 5)], size=1, start_nodes=[0])
    result = run(config, {"demand.start_s": 100, "demand.warm_up_s": 15})
    result.tables["warm_up"].loc[0, "pickup_s"] -= 50
    assert audit(result)["violations"].sum() > 0


def test_it_leaves_the_counted_trips_and_their_modes_alone(grid):
    config = {"network": {"path": grid}, "demand": {"total": 300}, **MIXED}
    cold, warm = run(config), run(config, {"demand.warm_up_s": 1200})
    columns = ["request_id", "request_s", "origin", "destination", "mode"]
    pd.testing.assert_frame_equal(warm.requests[columns], cold.requests[columns])
    assert len(warm.tables["warm_up"]) == 100
    assert warm.kpis["vehicle_classes"]["car"] == pytest.approx(cold.kpis["vehicle_classes"]["car"])


def test_generated_trips_come_at_the_opening_rate(grid):
    params = DemandParams(total=4000, profile=[1, 3], warm_up_s=43_200 / 2)
    warm_up = load_demand(params, load_network(grid)).warm_up
    assert len(warm_up) == 500
    assert warm_up["request_s"].between(-21_600, -1).all()


@pytest.mark.parametrize("matcher", ["insertion", "alonso_mora"])
def test_before_midnight_it_runs_as_at_any_other_time(grid, matcher):
    def at(start_s):
        period = {"start_s": start_s, "end_s": start_s + 600, "warm_up_s": 600}
        config = {"network": {"path": grid}, "demand": {"total": 300, **period}, **MIXED}
        traffic = {"model": "queue", "capacity_factor": 0.2}
        return run(config, {"traffic": traffic, "fleets.sav": {"size": 20, "matcher": matcher}})

    early, late = at(0), at(7200)
    assert (early.requests["arrive_s"] + 7200).to_numpy() == pytest.approx(
        late.requests["arrive_s"], nan_ok=True
    )
    assert audit(early)["violations"].sum() == 0


def test_a_table_with_nothing_earlier_says_so(scenario, grid, caplog):
    result = run(scenario(grid, [(900, 0, 3)], size=1), {"demand.warm_up_s": 600})
    assert "has trips for 0 of the 600 s" in caplog.text
    assert result.manifest["warm_up_s"] == 0


def test_delft_s_warmed_up_hour_is_like_the_later_hours_of_a_long_run(data):
    config = {
        "network": {"path": data / "osm/Delft.graphml"},
        "demand": {"total": 2000},
        "fleets": {"sav": {"size": 165, "max_wait_s": 420, "rebalancer": "reactive"}},
    }
    long = [run(config, {"demand": {"total": 8000, "end_s": "11:00"}, "seed": s}) for s in range(4)]
    later = [r.requests.query("request_s >= 28800")["status"].eq("served").mean() for r in long]
    warm = [run(config, {"demand.warm_up_s": 3600, "seed": s}) for s in range(4)]
    assert np.mean([r.kpis["served_share"] for r in warm]) == pytest.approx(
        np.mean(later), abs=0.015
    )
    assert "not_settled" in conditions(run(config))
    assert "not_settled" not in conditions(warm)
