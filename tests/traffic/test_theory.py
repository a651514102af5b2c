"""The queue model against traffic theory, worked by hand."""

import numpy as np
import pandas as pd
import pytest

from fleetlab.network import load_network
from fleetlab.results import audit
from fleetlab.sim import Simulation, run
from fleetlab.traffic.events import next_due
from fleetlab.traffic.measure import totals
from fleetlab.traffic.models import Queue
from fleetlab.traffic.mover import drive, move, place
from fleetlab.traffic.system import Traffic, VehicleClass

QUEUE = {"model": "queue", "jam_density_km": 150, "wave_speed_kmh": 18, "stuck_s": 10_000}


@pytest.fixture(scope="module")
def corridor(write_network):
    """Makes a one-way road at 72 km/h from (metres, lanes) pieces, with a slow way back."""

    def make(*pieces):
        places = dict(enumerate((x, 0) for x in np.cumsum([0, *(m for m, _ in pieces)])))
        links = [(k, k + 1, m, m / 20, lanes) for k, (m, lanes) in enumerate(pieces)]
        return write_network(places, [*links, (len(pieces), 0, 9000, 900)])

    return make


def stream_of_cars(per_hour, duration_s, destination):
    return [(t, 0, destination) for t in np.arange(0, duration_s, 3600 / per_hour).round(3)]


def travel_s(result):
    return (result.requests["arrive_s"] - result.requests["request_s"]).to_numpy()


def test_an_empty_road_takes_its_free_flow_time(scenario, corridor):
    result = run(scenario(corridor((1000, 1), (7, 1), (500, 2)), [(0, 0, 3)], {"traffic": QUEUE}))
    assert travel_s(result) == pytest.approx([1507 / 20])


def test_a_bottleneck_discharges_at_capacity_with_the_textbook_delay(scenario, corridor):
    # 2,700 an hour meet one lane of 1,800 for 10 minutes: 150 queue, and clear in 300 s more.
    # The delay is the triangle between the cumulative curves: 150 * 900 / 2 seconds.
    config = scenario(
        corridor((3000, 2), (500, 1)), stream_of_cars(2700, 600, 2), {"traffic": QUEUE}
    )
    result = run(config)
    assert np.diff(result.requests["arrive_s"]) == pytest.approx(2, abs=0.002)
    assert (travel_s(result) - 175).sum() == pytest.approx(150 * 900 / 2, rel=0.005)
    assert result.kpis["vehicle_classes"]["car"]["delay_h"] == pytest.approx(18.75, rel=0.005)


def test_a_queue_spills_back_at_the_speed_of_the_shock_wave(scenario, corridor):
    # Two lanes: q = 2700 arrive at k = 37.5. The queue lets 1800 through, at k = 300 - 1800 / 18.
    shock_m_s = (2700 - 1800) / (200 - 37.5) / 3.6
    road = corridor(*[(200, 2)] * 15, (40, 1), (200, 2))
    keys = {"traffic": QUEUE, "replay": {"start_s": 0, "duration_s": 9000}}
    tracks = run(scenario(road, stream_of_cars(2700, 1800, 17), keys)).tables["tracks"]
    entries = tracks[tracks["link_row"].between(0, 14)]
    delayed = entries[entries.groupby("vehicle_id")["time_s"].diff() > 10.5]
    reached_s = delayed.groupby("link_row")["time_s"].min().loc[4:12]
    assert -200 / np.polyfit(reached_s.index, reached_s, 1)[0] == pytest.approx(shock_m_s, rel=0.03)


@pytest.mark.parametrize("density_km", [10, 20, 30, 45, 70, 100, 130])
def test_a_ring_road_traces_the_fundamental_diagram(write_network, density_km):
    places = {k: (300 * np.cos(k * np.pi / 5), 300 * np.sin(k * np.pi / 5)) for k in range(10)}
    network = load_network(write_network(places, [(k, (k + 1) % 10, 200, 10) for k in places]))
    count = 2 * density_km
    traffic = Traffic(network, Queue(**QUEUE), [VehicleClass("car", 1, False)], count)
    roads, routes, driven_m = traffic.roads, traffic.router.routes, []
    for car in range(count):
        place(roads, car, car % 10, 0, 0)
        drive(roads, car, (car + 5) % 10)
    for until_ms in (600_000, 1_200_000):
        while (car := next_due(roads, until_ms)) >= 0:
            move(roads, routes, car)
            if roads.vehicles["wanted"][car] < 0:  # The end recedes, so that nobody arrives.
                drive(roads, car, int(roads.vehicles["node"][car] + 5) % 10)
        driven_m.append(totals(roads)[0][0])
    flow_h = np.diff(driven_m)[0] / 2000 * 6
    assert flow_h == pytest.approx(min(72 * density_km, 1800, 18 * (150 - density_km)), rel=0.03)


def test_two_parallel_routes_settle_near_equal_times(scenario, write_network):
    # 2,700 an hour choose between 200 s and 320 s, each with one lane of 1,800. In equilibrium
    # the quicker runs full, with a queue of 120 s, and the slower takes the other 900.
    places = {0: (0, 0), 1: (500, 0), 2: (2000, 500), 3: (2000, -500), 4: (4000, 0), 5: (4500, 0)}
    links = [(0, 1, 500, 25, 3), (1, 2, 3000, 150, 2), (2, 4, 1000, 50), (1, 3, 3000, 150, 2)]
    links += [(3, 4, 3400, 170), (4, 5, 500, 25, 3), (5, 0, 9000, 900)]
    keys = {
        "traffic": {"model": "queue", "junction_loss": False},
        "replay": {"start_s": 0, "duration_s": 20_000, "vehicles": 20_000},
    }
    result = run(scenario(write_network(places, links), stream_of_cars(2700, 10_800, 5), keys))
    trips, tracks = result.requests.assign(time_s=travel_s(result)), result.tables["tracks"]
    trips = trips[trips["request_s"] > 3600]
    quick = trips["car_id"].isin(tracks["vehicle_id"][tracks["node_row"] == 2])
    assert quick.mean() == pytest.approx(2 / 3, abs=0.05)
    assert trips["time_s"][quick].mean() == pytest.approx(trips["time_s"][~quick].mean(), rel=0.1)


def test_unbounded_capacity_reproduces_static(scenario, random_streets, random_trips):
    keys = {"choice": {"name": "fixed", "shares": {"sav": 1, "car": 2}}}
    config = scenario(random_streets(3), random_trips(3, 300, 25), keys, size=8)
    queue = run(config, {"traffic": {"model": "queue", "capacity_factor": 1e15}})
    static = run(config)
    for name in ("requests", "legs", "network_state"):
        pd.testing.assert_frame_equal(queue.tables[name], static.tables[name])


def test_very_short_links_are_no_bottleneck(scenario, corridor):
    road = corridor((500, 1), (2, 1), (0.5, 1), (3, 1), (500, 1))
    result = run(scenario(road, stream_of_cars(1800, 600, 5), {"traffic": QUEUE}))
    assert travel_s(result) == pytest.approx(1005.5 / 20, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "headway_s"),
    [
        ({"sample_factor": 0.25}, 8),
        ({"av_share": 1}, 2),
        ({"av_share": 1, "av_ready": {"everywhere": True}, "av_room": 0.5}, 1),
        ({"av_share": 0, "av_ready": {"everywhere": True}, "av_room": 0.5}, 2),
        ({"lane_capacity_h": {"primary": 1200}}, 3),
    ],
    ids=str,
)
def test_the_room_that_a_vehicle_takes(scenario, corridor, settings, headway_s):
    result = run(scenario(corridor((1000, 1)), [(0, 0, 1)] * 30, {"traffic": QUEUE | settings}))
    assert np.diff(np.sort(result.requests["arrive_s"])) == pytest.approx(headway_s, abs=0.002)


def test_junctions_can_have_the_fixed_shares_of_the_first_release(grid):
    limits = Queue(junction_loss="by_class").limits(network := load_network(grid))
    corner = np.isin(network.head, [0, 5, 30, 35])
    assert set(limits.capacity_h[corner]) == {1800}
    assert set(limits.capacity_h[~corner]) == {810}


def test_gridlock_is_broken_and_counted_and_nobody_vanishes(scenario, write_network):
    places = {0: (0, 0), 1: (50, 0), 2: (50, 50), 3: (0, 50)}
    block = write_network(places, [(k, (k + 1) % 4, 50, 5) for k in places])
    trips = [(0, k % 4, (k + 3) % 4) for k in range(200)]
    result = run(scenario(block, trips, {"traffic": {"model": "queue", "stuck_s": 20}}))
    assert result.kpis["forced_moves"] > 0
    assert (result.requests["status"] == "arrived").all()
    assert audit(result)["violations"].sum() == 0


def test_edie_s_measures_of_a_steady_stream(scenario, corridor):
    # 900 an hour at 72 km/h on 2 of 11 lane-km: the way back, 9 km long, stays empty.
    result = run(scenario(corridor((2000, 1)), stream_of_cars(900, 1200, 1), {"traffic": QUEUE}))
    state = result.network_state.query("vehicle_class == 'all' and 180 <= time_s < 1140")
    assert state["flow_veh_h"].to_numpy() == pytest.approx(900 * 2 / 11)
    assert state["density_veh_km"].to_numpy() == pytest.approx(12.5 * 2 / 11)
    assert state["speed_kmh"].to_numpy() == pytest.approx(72)


def test_link_times_follow_the_time_of_day(scenario, corridor, tmp_path):
    (table := tmp_path / "times.csv").write_text(
        "time,from_node,to_node,travel_time\n0:20,1,2,80\n"
    )
    traffic = {"model": "static", "time_factors": {"00:10": 2}, "link_times": table}
    trips = [(0, 0, 2), (700, 0, 2), (1300, 0, 2)]
    result = run(scenario(corridor((1000, 1), (1000, 1)), trips, {"traffic": traffic}))
    assert travel_s(result).tolist() == [100, 200, 260]


def test_a_rider_jammed_on_the_last_link_is_served_late_and_it_is_recorded(scenario, corridor):
    cars = pd.DataFrame({"request_s": 1, "origin": 0, "destination": [1] * 100, "mode": "car"})
    rider = pd.DataFrame([{"request_s": 0, "origin": 0, "destination": 1, "mode": "sav"}])
    config = scenario(corridor((1000, 1)), pd.concat([rider, cars]), {"traffic": QUEUE}, size=1)
    result = Simulation(config).run()
    # It enters behind 100 cars, which leave 2 s apart from 51 s on; its limit was 1.4 * 80 s.
    assert result.requests.loc[0, ["dropoff_s", "late_s"]].tolist() == [251, 251 - 112]
    assert audit(result)["violations"].sum() == 0


def test_link_times_take_a_format_and_may_name_links_that_were_dropped(
    scenario, write_network, tmp_path
):
    places = {0: (0, 0), 1: (500, 0), 2: (1000, 0)}
    streets = write_network(places, [(0, 1, 500, 50), (1, 0, 500, 50), (1, 2, 500, 50)])
    table = tmp_path / "times.csv"
    table.write_text("time,from_node,to_node,travel_time\n10,0,1,80\n10,1,2,80\n")
    traffic = {"link_times": table, "format": {"time_unit": "min"}}
    result = run(scenario(streets, [(100, 0, 1), (700, 0, 1)], {"traffic": traffic}))
    assert travel_s(result).tolist() == [50, 80]


@pytest.mark.parametrize(
    ("lanes", "share", "lost_s"), [(1, 0, 0), (1, 1, 60), (1, 0.5, 30), (2, 1, 30)]
)
def test_a_stop_at_the_kerb_takes_a_lane_from_a_queue(scenario, corridor, lanes, share, lost_s):
    # Two pick-ups of 30 s fall while 1,200 cars queue for the same exit, at capacity.
    road = corridor((1000, lanes), (9000, 9))
    cars = pd.DataFrame({"request_s": 0, "origin": 0, "destination": [2] * 1200, "mode": "car"})
    rides = pd.DataFrame({"request_s": [100, 200], "origin": 1, "destination": 2, "mode": "sav"})
    fleet = {"size": 2, "start_nodes": [1], "pooling": False, "kerb_share": share}
    result = run(scenario(road, pd.concat([cars, rides]), {"traffic": QUEUE}, **fleet))
    unhindered_s = 50 + 1199 * 2 / lanes + 450
    assert result.requests["arrive_s"].max() == pytest.approx(unhindered_s + lost_s, abs=4.1)
    assert audit(result)["violations"].sum() == 0


@pytest.mark.parametrize("share", [0.1, 0.3])
def test_a_sample_of_cars_meets_the_same_bottleneck(scenario, corridor, share):
    road, trips = corridor((3000, 2), (500, 1)), stream_of_cars(2700, 3600, 2)
    full, part = (
        run(scenario(road, trips, {"traffic": QUEUE | {"car_sample": s}})) for s in (1, share)
    )
    assert part.requests["arrive_s"].count() == pytest.approx(share * 2700, abs=1)
    assert part.kpis["modes"]["car"]["trips"] == 2700
    for key in ("traffic_km", "co2_kg", "traffic_speed_kmh"):
        assert part.kpis[key] == pytest.approx(full.kpis[key], rel=0.04)
    assert part.tables["links"]["volume"].max() == pytest.approx(2700, abs=10)
    assert audit(part)["violations"].sum() == 0


def test_fleets_run_in_full_among_sampled_cars_but_not_under_sample_factor(grid, caplog):
    config = {
        "network": {"path": grid},
        "demand": {"total": 600},
        "choice": {"name": "fixed", "shares": {"sav": 1, "car": 2}},
        "fleets": {"sav": {"size": 6}},
        "travellers": {"fallback": "car"},
    }
    full, part = run(config), run(config, {"traffic.car_sample": 0.2})
    assert part.kpis["fleets"] == full.kpis["fleets"]
    assert part.kpis["modes"]["car"]["trips"] == full.kpis["modes"]["car"]["trips"]
    assert audit(part)["violations"].sum() == 0
    assert not caplog.text
    run(config, {"traffic.sample_factor": 0.2})
    assert "set traffic.car_sample" in caplog.text


def test_a_sampled_gridlock_leaks_no_faster(scenario, write_network):
    places = {0: (0, 0), 1: (500, 0), 2: (500, 500), 3: (0, 500)}
    block = write_network(places, [(k, (k + 1) % 4, 500, 50) for k in places])
    trips = [(0, k % 4, (k + 3) % 4) for k in range(2000)]
    queue = {"model": "queue", "stuck_s": 20}
    full, part = (
        run(scenario(block, trips, {"traffic": queue | {"car_sample": s}})) for s in (1, 0.2)
    )
    assert full.kpis["forced_moves"] > 100
    assert np.nanmean(travel_s(part)) == pytest.approx(travel_s(full).mean(), rel=0.25)
