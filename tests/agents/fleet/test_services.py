"""Bookings, stops, areas, wheelchairs and hours on the grid, worked out by hand.

Nodes 0 to 5 lie along the first street, 30 s apart by car and 300 s on foot. A stop lasts 30 s.
"""

import numpy as np
import pytest

from fleetlab.core.errors import InputError
from fleetlab.network import load_network
from fleetlab.sim import Simulation, load_scenario, run

HOUR, DAY = 3600, 86_400
ON_FOOT = {"walk_speed_kmh": 3.6, "max_walk_m": 300}
MATCHERS = ["insertion", "nearest", "linear_assignment", "alonso_mora"]


def trips(**columns):
    return {"request_s": [0], "origin": 1, "destination": 3, **columns}


def times(result):
    return result.requests[["pickup_s", "dropoff_s"]].to_numpy().tolist()


def reasons(result):
    return result.requests["reason"].astype(object).fillna("").tolist()


def first_drive_s(result):
    return result.legs.query("kind == 'drive'")["start_s"].min()


@pytest.mark.parametrize(("early_s", "leaves_s"), [(0, 3450), (100, 3350)])
def test_a_vehicle_leaves_just_in_time_for_a_booking(serve, early_s, leaves_s):
    booking = trips(origin=5, earliest_s=HOUR)
    result = serve(booking, arrive_early_s=early_s)
    assert (first_drive_s(result), times(result)) == (leaves_s, [[HOUR, HOUR + 90]])
    assert (result.kpis["booked_requests"], result.kpis["booked_wait_s"]) == (1, 0)


def test_settings_restore_a_vehicle_that_drives_there_at_once(serve):
    both = trips(request_s=[0, 10], earliest_s=[HOUR, 10], origin=[5, 35], destination=[3, 34])
    assert first_drive_s(serve(both, arrive_early_s=None, booking_horizon_s=None)) == 0


@pytest.mark.parametrize("matcher", MATCHERS)
def test_a_booked_vehicle_works_meanwhile_but_keeps_its_promise(serve, matcher):
    """The last rider would be 10 links from the booking when that is 60 s from its limit."""
    result = serve(
        {
            "request_s": [0, 600, HOUR - 120],
            "earliest_s": [HOUR, 600, HOUR - 120],
            "origin": [0, 0, 1],
            "destination": [2, 1, 35],
            "max_wait_s": [60, 300, 30],
        },
        matcher=matcher,
    )
    assert result.requests["status"].tolist() == ["served", "served", "rejected"]
    assert times(result)[:2] == [[HOUR, HOUR + 90], [600, 660]]


def test_a_booking_that_no_calendar_holds_is_refused_when_it_is_made(serve):
    result = serve(trips(request_s=[0, 1], earliest_s=DAY, origin=[0, 35]), max_wait_s=60)
    assert reasons(result) == ["", "fully_booked"]


def test_a_rider_who_names_an_arrival_is_there_by_then_or_is_told_no(serve):
    result = serve(trips(request_s=[0, 5000], arrive_by_s=[HOUR, 5089]))
    # It sets out early enough for the longest wait and ride: 300 + 1.4 x (60 + 30) s.
    assert times(result)[0] == [HOUR - 426, HOUR - 336]
    assert reasons(result) == ["", "cannot_arrive_in_time"]


@pytest.mark.parametrize(("own_s", "reason"), [(150, ""), (149, "no_vehicle_in_reach")])
def test_a_request_brings_its_own_longest_wait(serve, own_s, reason):
    assert reasons(serve(trips(origin=5, max_wait_s=own_s), max_wait_s=10)) == [reason]


@pytest.mark.parametrize(("factor", "served"), [(0.5, 1), (0.49, 0)])
def test_the_delay_may_grow_with_the_direct_time(serve, factor, served):
    """The delay is a wait of 30 s and a stop of 30 s, on a direct 60 s."""
    assert serve(trips(), max_delay_s=30, max_delay_factor=factor).kpis["served"] == served


def test_a_wheelchair_gets_the_van_and_takes_time_but_no_seat(serve):
    kinds = {"car": {}, "van": {"seats": 1, "wheelchairs": 1}}
    parties = trips(request_s=[0, 1000, 2000], party=[2, 2, 6], wheelchairs=[1, 2, 0])
    result = serve(parties, size=2, start_nodes=[1, 0], vehicle_types=kinds, rider_stop_s=5)
    assert result.tables["vehicles"]["vehicle_type"].tolist() == ["car", "van"]
    assert (result.requests["vehicle_id"][0], times(result)[0]) == (1, [30, 30 + 160 + 60])
    assert reasons(result) == ["", "no_wheelchair_place", "party_too_large"]
    assert result.kpis["wheelchair_served_share"] == 0.5


def test_generated_shares_of_bookings_and_wheelchairs_leave_the_trips_as_they_were(grid):
    plain = {"network": {"path": grid}, "demand": {"total": 4000}}
    shares = {"demand.booked_share": 0.3, "demand.wheelchair_share": 0.1}
    before, after = (Simulation(plain, keys).demand.trips for keys in ({}, shares))
    after = after.set_index("request_id").loc[before["request_id"]]
    assert np.array_equal(after[["origin", "earliest_s"]], before[["origin", "request_s"]])
    assert (after["earliest_s"] - after["request_s"]).mean() == pytest.approx(0.3 * 7200, rel=0.08)
    assert after["wheelchairs"].mean() == pytest.approx(0.1, abs=0.015)


def test_trips_that_leave_the_area_are_refused(serve, grid):
    lon, lat = load_network(grid).lonlat()
    corners = np.column_stack([lon[[0, 3, 3, 0]], lat[[0, 3, 3, 0]]])
    corners += 0.001 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    result = serve(trips(request_s=[0, 500], destination=[3, 4]), area=corners.tolist())
    assert reasons(result) == ["", "outside_area"]
    with pytest.raises(InputError, match=r"fleets\.sav\.area"):
        serve(trips(), area=[[1, 1], [1, 2], [2, 2]])


def test_riders_walk_to_the_nearest_stop_and_are_not_picked_up_before_they_are_there(serve):
    rides = trips(request_s=[0, 1000, 2000], origin=[7, 35, 7], destination=[10, 4, 0])
    result = serve(rides, stops=[1, 4], **ON_FOOT)
    first = result.requests.iloc[0]
    assert first[["pickup_node", "dropoff_node"]].tolist() == [1, 4]
    assert first[["walk_to_m", "walk_from_m"]].tolist() == [300, 300]
    assert (times(result)[0], first["arrive_s"]) == ([300, 420], 720)
    assert (result.kpis["mean_wait_s"], result.kpis["mean_door_to_door_s"]) == (0, 720)
    assert reasons(result) == ["", "no_stop_nearby", "same_stop"]


@pytest.mark.parametrize(("choices", "stop", "pickup_s"), [(1, 1, 640), (2, 0, 100)])
def test_a_short_walk_against_a_one_way_street_saves_a_long_drive(
    scenario, write_network, choices, stop, pickup_s
):
    places = {0: (0, 0), 1: (100, 0), 2: (0, 3000)}
    ring = write_network(places, [(1, 0, 100, 40), (0, 2, 3000, 320), (2, 1, 3000, 320)])
    fleet = {"size": 1, "start_nodes": [0], "max_wait_s": 900, "stop_choices": choices}
    result = run(scenario(ring, [(0, 1, 2)], stops="anywhere", **ON_FOOT, **fleet))
    assert result.requests.loc[0, ["pickup_node", "pickup_s"]].tolist() == [stop, pickup_s]


@pytest.mark.parametrize(("daily", "second_day"), [(True, ""), (False, "outside_hours")])
def test_a_shift_repeats_each_day(serve, daily, second_day):
    shift = {"start_s": "06:00", "end_s": "14:00", "daily": daily}
    result = serve(trips(request_s=[7 * HOUR, 15 * HOUR, DAY + 7 * HOUR]), shifts=[shift])
    assert reasons(result) == ["", "outside_hours", second_day]


@pytest.mark.parametrize("horizon_s", [900, None])
def test_a_shift_is_checked_at_the_time_of_the_ride(serve, horizon_s):
    bookings = trips(request_s=[5 * HOUR, 13 * HOUR], earliest_s=[8 * HOUR, 20 * HOUR])
    shifts = [{"start_s": "06:00", "end_s": "14:00"}]
    result = serve(bookings, shifts=shifts, booking_horizon_s=horizon_s)
    assert (times(result)[0][0], reasons(result)) == (8 * HOUR, ["", "outside_hours"])


def test_a_busy_vehicle_takes_its_break_at_the_depot_within_the_window(serve):
    pause = {"earliest_s": 1000, "latest_s": 2500, "duration_s": 900}
    shifts = [{"start_s": 0, "end_s": HOUR, "breaks": [pause]}]
    result = serve(trips(request_s=range(0, HOUR, 60)), shifts=shifts, depots=[12])
    (stay,) = result.tables["stays"].query("kind == 'break'").itertuples()
    assert (stay.node, stay.end_s - stay.start_s) == (12, 900)
    assert 1000 <= stay.start_s <= 1600
    assert not result.requests["pickup_s"].between(stay.start_s, stay.end_s).any()
    assert (result.requests["pickup_s"] > stay.end_s).any()


def test_a_break_that_does_not_fit_its_shift_is_refused():
    pause = {"earliest_s": "13:00", "latest_s": "15:00", "duration_s": 900}
    with pytest.raises(InputError, match=r"breaks\.0: must lie within the shift"):
        load_scenario(
            None, {"fleets.sav.shifts": [{"start_s": "06:00", "end_s": "14:00", "breaks": [pause]}]}
        )


def test_a_full_depot_sends_vehicles_on_to_the_next(serve):
    fleet = {"size": 3, "start_nodes": [0, 1, 2], "depots": [6, 35], "depot_places": [1, 5]}
    result = serve(trips(request_s=[0, 2000], party=9), **fleet)
    assert sorted(result.tables["stays"]["node"]) == [6, 35, 35]
