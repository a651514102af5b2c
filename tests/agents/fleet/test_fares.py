"""What rides cost, and how riders respond."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from fleetlab.agents import Operator
from fleetlab.sim import run

FLAT = {"base": 4, "per_km": 0}


def test_a_discount_needs_a_ride_that_was_really_shared_and_stops_at_the_minimum(serve):
    trips = [(0, 0, 5), (0, 1, 3), (0, 5, 11)]  # The last boards as the first alights.
    fare = {"base": 0, "per_km": 10, "shared_discount": 0.5}
    for minimum, fares in {3.5: [7.5, 3.5, 3.5], 0: [7.5, 3, 3]}.items():
        result = serve(trips, fare=fare | {"minimum": minimum}, max_detour=1)
        assert result.requests["fare"].tolist() == fares


def test_multipliers_follow_the_time_of_the_ride_and_the_vehicles_in_use(serve):
    trips = {
        "request_s": [0, 1, 3600],
        "earliest_s": [0, 7200, 3600],
        "origin": 1,
        "destination": 3,
    }
    by_time = serve(trips, fare=FLAT | {"by_time": {"01:00": 2, "01:30": 1.5, "03:00": 1}})
    assert by_time.requests["fare"].tolist() == [4, 6, 8]
    surge = FLAT | {"by_utilisation": {0: 1, 1: 3}}
    busy = serve([(0, 0, 5), (1, 0, 30)], size=4, fare=surge, pooling=False)
    assert busy.requests["fare"].tolist() == [4, 6]


class Dear(Operator):
    def fare(self, request, direct_s, direct_m):
        return 6


@pytest.mark.parametrize(
    ("keys", "fare"),
    [
        ({}, 4),
        ({"fleets.sav.fare.base": 6}, 6),
        ({"fleets.sav.fare.minimum": 6}, 6),
        ({"fleets.sav.fare.by_time": {"06:00": 1.5}}, 6),
        ({"fleets.sav.fare.by_utilisation": {0: 1.5}}, 6),
        ({"agents.operator": Dear}, 6),
        ({"agents.operator": Dear, "choice.based_on": "offer"}, 6),
    ],
)
def test_a_fare_by_any_route_gives_the_logits_share(grid, keys, fare):
    scenario = {
        "network": {"path": grid},
        "demand": {"total": 2000},
        "fleets": {"sav": {"size": 300, "fare": FLAT}},
        "choice": {"utilities": {"car": "0", "sav": "2.5 - 0.5 * fare"}},
    }
    kpis, share = run(scenario, keys).kpis, expit(2.5 - 0.5 * fare)
    assert kpis["modes"]["sav"]["share"] == pytest.approx(share, abs=3 * np.sqrt(0.25 / 2000))
    assert kpis["revenue"] == pytest.approx(fare * kpis["served"])


@pytest.mark.parametrize(("value_h", "taken"), [(29, "cheap"), (31, "quick")])
def test_riders_who_compare_take_the_best_offer(scenario, grid, value_h, taken):
    """One costs 1 more and comes two minutes sooner."""
    fleets = {
        "cheap": {"size": 1, "start_nodes": [4], "fare": FLAT},
        "quick": {"size": 1, "start_nodes": [0], "fare": FLAT | {"base": 5}},
    }
    keys = {"fleets": fleets, "travellers": {"compare": list(fleets), "value_of_time_h": value_h}}
    trips = pd.DataFrame({"request_s": [0], "origin": 0, "destination": 6})
    for seed in range(4):
        result = run(scenario(grid, trips, keys), {"seed": seed})
        assert result.requests.loc[0, ["mode", "status"]].tolist() == [taken, "served"]
