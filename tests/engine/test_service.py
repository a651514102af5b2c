"""The service rules on a grid, where every time can be worked out by hand.

Nodes 0 to 5 lie along the first street, 30 s apart. A stop lasts 30 s.
"""

import pandas as pd
import pytest

from fleetlab.agents import Traveller
from fleetlab.network import load_network
from fleetlab.results import audit
from fleetlab.sim import run


def times(result):
    return result.requests[["pickup_s", "dropoff_s"]].to_numpy().tolist()


def trips_with(**columns):
    return pd.DataFrame({"request_s": 0, "origin": 1, "destination": 3, **columns})


def test_one_ride_its_legs_and_its_money(serve):
    result = serve([(0, 1, 3)], fare={"base": 2, "per_km": 1, "per_min": 0.5})
    assert times(result) == [[30, 120]]
    assert result.legs[
        ["kind", "start_s", "end_s", "distance_m", "occupancy"]
    ].to_numpy().tolist() == [
        ["drive", 0, 30, 300, 0],
        ["stop", 30, 60, 0, 1],
        ["drive", 60, 120, 600, 1],
        ["stop", 120, 150, 0, 0],
    ]
    kpis = result.kpis
    assert (kpis["vehicle_km"], kpis["empty_km"]) == pytest.approx((0.9, 0.3))
    assert (kpis["extra_mileage_ratio"], kpis["pooling_ratio"], kpis["mean_detour"]) == (0.5, 0, 0)
    assert kpis["revenue"] == pytest.approx(2 + 0.6 + 0.5)
    assert kpis["profit"] == pytest.approx(3.1 - 0.32 * 0.9 - 1.2 / 60)
    # 90 s at 36 km/h, where Wang's Table 3 has 2.361389.
    assert kpis["co2_kg"] == pytest.approx(90 * 0.274e-3 * 2.361389 * 2.18)


def test_pooling_ratios_by_leg_and_by_distance(serve):
    result = serve([(0, 0, 5), (0, 1, 2)], max_detour=1)
    assert times(result) == [[0, 240], [60, 120]]
    assert result.kpis["pooling_ratio"] == pytest.approx((1 + 2 + 1) / 3 - 1)
    assert result.kpis["pooling_ratio_by_km"] == pytest.approx((1 + 2 + 3) / 5 - 1)
    assert result.kpis["mileage_ratio"] == pytest.approx(3 / 4)


@pytest.mark.parametrize("ends", [(3, 5), (5, 3)])
def test_two_pick_ups_at_one_node_share_a_stop_in_either_order(serve, ends):
    result = serve([(0, 1, end) for end in ends])
    assert sorted(times(result)) == [[30, 120], [30, 210]]


def test_a_drop_off_frees_the_seat_for_a_pick_up_at_the_same_stop(serve):
    assert times(serve([(0, 0, 2), (0, 2, 4)], seats=1)) == [[0, 90], [90, 180]]


def test_a_stop_that_has_begun_is_finished(serve):
    assert times(serve([(0, 0, 5), (10, 0, 5)])) == [[0, 210], [30, 210]]


def test_a_moving_vehicle_is_diverted_at_its_next_node(serve):
    # At 40 s it is between nodes 0 and 1. It reaches 1 at 60 s, and turns off to 7.
    assert times(serve([(0, 0, 5), (40, 7, 5)], max_detour=1)) == [[0, 270], [90, 270]]


def test_the_limits_are_inclusive(serve):
    assert serve([(0, 2, 3)], max_wait_s=60, max_detour=0, max_delay_s=90).kpis["served"] == 1
    assert serve([(0, 2, 3)], max_wait_s=59.999).kpis["served"] == 0
    assert serve([(0, 2, 3)], max_delay_s=89.999).kpis["served"] == 0


def test_the_vehicle_waits_for_a_booked_time_or_the_minimum_wait(serve):
    booked = serve(trips_with(earliest_s=[1000]))
    assert (times(booked), booked.kpis["mean_wait_s"]) == ([[1000, 1090]], 0)
    assert times(serve([(0, 1, 3)], min_wait_s=100)) == [[100, 190]]


def test_each_rejection_has_its_reason(serve):
    trips = trips_with(origin=[1, 1, 35, 1], party=[3, 2, 1, 5])
    result = serve(trips, max_wait_s=60)
    reasons = ["no_feasible_match", "no_vehicle_in_reach", "party_too_large"]
    assert result.requests["reason"].tolist()[1:] == reasons


def test_a_fleet_of_none_rejects_everyone(serve):
    for matcher in ("insertion", "nearest", "linear_assignment", "alonso_mora"):
        result = serve([(0, 1, 3)], size=0, matcher=matcher, rebalancer="reactive")
        assert (result.kpis["requests"], result.kpis["served"]) == (1, 0)


def test_riders_decline_or_cancel_and_the_vehicle_pulls_over(serve):
    declined = serve([(0, 5, 4)], {"travellers": {"decline_wait_s": 149}})
    assert (declined.requests["status"][0], len(declined.legs)) == ("declined", 0)
    cancelled = serve([(0, 5, 4)], {"travellers": {"patience_s": 45}})
    assert cancelled.requests["status"][0] == "cancelled"
    assert cancelled.legs[["end_s", "to_node"]].to_numpy().tolist() == [[60, 2]]
    assert cancelled.kpis["revenue"] == 0


def test_a_rejected_trip_falls_back(serve):
    by_car = serve([(0, 35, 33)], {"travellers": {"fallback": "car"}}, max_wait_s=60)
    assert by_car.requests.loc[0, ["status", "fallback", "arrive_s"]].tolist() == [
        "rejected",
        "car",
        60,
    ]
    fleets = {"sav": {"size": 0}, "taxi": {"size": 1, "start_nodes": [34], "when_idle": "stay"}}
    keys = {"travellers": {"fallback": "taxi"}, "fleets": fleets}
    by_taxi = serve(trips_with(origin=[35], destination=33, mode="sav"), keys)
    assert by_taxi.requests.loc[0, ["fallback", "arrive_s"]].tolist() == ["taxi", 120]
    assert by_taxi.kpis["fleets"]["taxi"]["served"] == 1


def test_idle_vehicles_go_to_the_nearest_rank_or_depot_or_cruise(serve):
    trips, period = [(0, 0, 4), (900, 30, 31)], {"max_wait_s": 30}
    for places in ({"ranks": [30, 11]}, {"depots": [30, 11]}):
        legs = serve(trips, kind="taxi", **places, **period).legs
        assert legs.iloc[-1][["purpose", "to_node"]].tolist() == ["park", 11]
    cruising = serve(trips, kind="taxi", **period).legs.query("purpose == 'cruise'")
    assert set(cruising["to_node"][:-1]) <= {0, 30}
    assert len(cruising) >= 4


def test_drivers_take_requests_and_wages_only_on_their_shift(serve):
    shift = {"start_s": "00:10", "end_s": "00:20"}
    trips = [(0, 0, 1), (1190, 0, 5), (1790, 5, 4)]
    result = serve(trips, kind="taxi", when_idle="stay", shifts=[shift])
    assert result.requests["status"].tolist() == ["rejected", "served", "rejected"]
    assert result.kpis["operating_cost"] == pytest.approx(0.32 * 1.5 + 1.2 * 0.5 + 10 / 6)


ZONE = {"av_only": {"links": [[a, b] for n in (1, 3, 8) for a, b in ((n, 2), (2, n))]}}


def test_human_drivers_go_round_the_av_only_zone_and_trips_into_it_shift(serve):
    trips = trips_with(destination=[3, 3, 3, 2, 2], mode=["car", "taxi", "sav", "car", "taxi"])
    fleets = {"sav": {"size": 3, "start_nodes": [1]}, "taxi": {"size": 1, "start_nodes": [1]}}
    requests = serve(trips, {"traffic": ZONE, "fleets": fleets}).requests
    assert requests["mode"].tolist() == ["car", "taxi", "sav", "sav", "sav"]
    assert requests["arrive_s"].tolist()[:3] == [120, 150, 90]


def test_without_savs_a_car_trip_into_the_zone_is_refused_with_that_reason(serve):
    result = serve([(0, 1, 2)], {"traffic": ZONE, "fleets": {}})
    assert result.requests.loc[0, ["status", "reason"]].tolist() == ["rejected", "av_only_zone"]


def test_a_polygon_selects_the_links_within_it(serve, grid):
    lon, lat = load_network(grid).lonlat()
    west, east, south, north = lon[14] - 1e-3, lon[21] + 1e-3, lat[14] - 1e-3, lat[21] + 1e-3
    polygon = [[west, south], [east, south], [east, north], [west, north]]
    links = serve([(0, 1, 3)], {"traffic": {"av_only": {"polygon": polygon}}}).tables["links"]
    assert (links["av_only"].sum(), set(links["from_node"][links["av_only"]])) == (
        8,
        {14, 15, 20, 21},
    )


def test_unusable_rows_are_kept_with_their_reasons(serve):
    result = serve([(0, 1, 3), (5, 2, 2), (9, 1, 99)])
    assert result.requests["status"].tolist() == ["served", "skipped", "skipped"]
    assert result.requests["reason"].tolist()[1:] == ["same_node", "unknown_node"]
    assert (result.kpis["requests"], result.kpis["skipped"]) == (1, 2)


def test_ids_that_are_text_stay_the_user_s_own(scenario, write_network):
    links = [("a", "=b", 300, 30), ("=b", "a", 300, 30)]
    network = write_network({"a": (0, 0), "=b": (300, 0)}, links)
    trips = trips_with(request_id=["007", "x"], origin="a", destination=["=b", "nowhere"])
    result = run(scenario(network, trips, size=1))
    assert result.requests.loc[0, ["request_id", "destination"]].tolist() == ["007", "=b"]
    assert audit(result)["violations"].sum() == 0


def test_a_cancellation_that_takes_away_a_shortcut_is_recorded_as_lateness(scenario, write_network):
    # From 1 to 2 takes 200 s, but only 50 s by way of a stop at 3, which no route may pass.
    places = {0: (0, 0), 1: (100, 0), 2: (300, 0), 3: (200, 50)}
    links = [(0, 1, 100, 10), (1, 2, 200, 200), (1, 3, 120, 10), (3, 2, 120, 10), (2, 0, 300, 30)]
    fleet = {"size": 1, "start_nodes": [0], "max_wait_s": 220, "max_detour": None}
    keys = {"agents": {"traveller": FirstCancels}}
    result = run(
        scenario(
            write_network(places, links, [3]), [(0, 3, 0), (0, 1, 0), (0, 2, 0)], keys, **fleet
        )
    )
    assert result.requests.loc[2, ["pickup_s", "late_s"]].tolist() == [240, 20]
    assert result.manifest["shortcuts_lost"] == 1
    assert audit(result)["violations"].sum() == 0


class FirstCancels(Traveller):
    def cancels_after_s(self, offer):
        return 5 if self.request == 0 else None
