import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from fleetlab import sim
from fleetlab.core import InputError
from fleetlab.oracles import Study, make_plan
from fleetlab.oracles.equity import Equity
from fleetlab.oracles.planning.sources import load_planning_network

STREETS = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]
QUICK = {"population": 8, "generations": 3, "refinements": 8, "workers": 1}


@pytest.fixture
def equity(tmp_path):
    """Makes the oracle for links of (from, to, seconds, capacity), trips and a table of limits."""

    def make(links, trips, zones=None, search=QUICK, **settings):
        files = {name: tmp_path / f"{name}.csv" for name in ("links", "trips")}
        columns = ["from_node", "to_node", "time_s", "capacity_h"]
        pd.DataFrame(links, columns=columns).assign(length_m=1000).to_csv(
            files["links"], index=False
        )
        pd.DataFrame(trips, columns=["origin", "destination", "trips"]).to_csv(
            files["trips"], index=False
        )
        if zones:
            (tmp_path / "zones.csv").write_text(zones)
            settings["limits"] = {"table": tmp_path / "zones.csv"}
        return Equity(network=files, search=search, **settings)

    return make


def town(seed):
    rng = np.random.default_rng(seed)
    ends = STREETS + [(b, a) for a, b in STREETS]
    links = [(a, b, rng.uniform(200, 400), rng.uniform(550, 800)) for a, b in ends]
    return links, [(a, b, rng.uniform(20, 130)) for a, b in itertools.permutations(range(6), 2)]


def lower_level(oracle, av_share=0.35):
    return oracle.growth(load_planning_network(oracle.network, Study({})), av_share)


def test_routes_and_destinations_satisfy_their_conditions_in_plain_code(equity):
    links, trips = town(0)
    choice = {"destination_dispersion": 0.1, "route_dispersion": 0.4, "av_pce": 0.7}
    growth = lower_level(equity(links, trips, choice=choice))
    produced = np.linspace(20, 120, 6)
    cars = growth.solve(produced, 1e-11).cars
    routes, volume, made = {}, np.zeros(14), np.zeros((2, 6, 6))
    for k, flows in enumerate(cars.classes):
        first, start, used = flows.routes
        for pair, (a, b, _) in enumerate(trips):
            own = range(first[pair], first[pair + 1])
            routes[k, a, b] = [(used[start[r] : start[r + 1]], flows.flow[r]) for r in own]
            for route, flow in routes[k, a, b]:
                volume[route] += flow * (0.7 if k else 1)
                made[k, a, b] += flow
    minutes = np.array(
        [s / 60 * (1 + 0.15 * (v / c) ** 4) for (*_, s, c), v in zip(links, volume, strict=True)]
    )
    graph = nx.DiGraph(
        [(a, b, {"weight": m}) for (a, b, *_), m in zip(links, minutes, strict=True)]
    )
    existing, cost = np.zeros((6, 6)), np.full((2, 6, 6), np.inf)
    for a, b, count in trips:
        existing[a, b], cost[1, a, b] = count, nx.dijkstra_path_length(graph, a, b)
        paid = sum(flow * minutes[route].sum() for route, flow in routes[1, a, b])
        assert paid == pytest.approx(made[1, a, b] * cost[1, a, b], rel=1e-8)
        weights = np.array([math.exp(-0.4 * minutes[route].sum()) for route, _ in routes[0, a, b]])
        wanted = made[0, a, b] * weights / weights.sum()
        assert [flow for _, flow in routes[0, a, b]] == pytest.approx(wanted, abs=1e-6)
        cost[0, a, b] = -math.log(weights.mean()) / 0.4
    attracted = existing.sum(axis=0)
    parking = 5 * (made.sum(axis=(0, 1)) / (1.3 * attracted)) ** 4
    for k, share in enumerate((0.65, 0.35)):
        weights = attracted * np.exp(-0.1 * (cost[k] + parking))
        new = produced[:, None] * weights / weights.sum(axis=1, keepdims=True)
        assert made[k] == pytest.approx(share * (existing + new), abs=1e-6)


@pytest.mark.parametrize(
    ("bound", "zones", "expected", "limit"),
    [
        # (1 + 0.15 x^4) / (1 + 0.15 x 0.8^4) = 1.02 at the load x below.
        (1.02, None, 1000 * ((1.02 * 1.06144 - 1) / 0.15) ** 0.25 - 800, "upper bound"),
        (1.5, None, 200, "link capacity"),
        (1.5, "zone,max_production\n1,850\n", 50, "production"),
        (1.5, "zone,max_attraction,parking\n2,870,500\n", 70, "attraction"),
        (1.5, "zone,parking\n2,30\n", 30, "parking"),
        (1.5, "zone,parking\n2,0\n", 0, ""),
    ],
)
def test_one_road_takes_trips_until_the_first_limit(equity, bound, zones, expected, limit):
    plan = make_plan(equity([(1, 2, 600, 1000)], [(1, 2, 800)], zones, upper_bounds=bound), {})
    assert 0.999 * expected <= plan.metrics["new_trips_h"] <= expected
    assert plan.metrics["binding_limits"] == limit


def test_the_weightier_zone_gets_a_shared_limit(equity):
    links, trips = [(1, 3, 600, 9000), (2, 3, 600, 9000)], [(1, 3, 400), (2, 3, 400)]
    oracle = equity(links, trips, "zone,weight,parking\n2,3,\n3,,200\n", upper_bounds=1.5)
    assert make_plan(oracle, {}).decisions["new_trips_h"] == pytest.approx([60, 140, 0], abs=0.1)


@pytest.mark.parametrize(("seed", "refinements"), [(0, 8), (1, 8), (2, 0)])
def test_solutions_are_feasible_when_solved_again_and_grow_with_the_bound(
    equity, seed, refinements
):
    search = QUICK | {"refinements": refinements}
    oracle = equity(*town(seed), search=search, upper_bounds=[1.02, 1.005, 1.01, 1.2])
    plan, growth = make_plan(oracle, {"seed": seed}), lower_level(oracle)
    totals = []
    for bound, zones in plan.tables["zones"].groupby("upper_bound"):
        produced = zones["new_trips_h"].to_numpy()
        again = growth.solve(produced, 1e-13, growth.base)
        ratios = again.minutes / growth.base.minutes
        assert 1 - 1e-6 <= ratios.min() <= ratios.max() <= bound
        assert (again.cars.volume <= growth.roads.capacity).all()
        assert (produced <= 0.35 * growth.zones.production).all()
        assert (again.arrivals <= 0.3 * growth.zones.attraction).all()
        totals.append(produced.sum())
    assert 0 < totals[0] < totals[-1]
    assert totals == sorted(totals)
    assert plan.tables["losers"]["ratio"].iloc[0] == plan.metrics["max_ratio"]


def test_the_plan_does_not_depend_on_the_workers(equity):
    settings = [{"search": QUICK | {"workers": n}, "upper_bounds": 1.01} for n in (1, 2)]
    one, two = (make_plan(equity(*town(3), **each), {}) for each in settings)
    assert one.decisions == two.decisions


@pytest.mark.parametrize(
    ("trips", "zones", "message"),
    [
        (1200, None, "capacity limit.*link from 1 to 2: 1,200 an hour, against 1,000"),
        (800, "zone,max_production\n1,700\n", "production limit of zone 1: 800.0 trips"),
        (800, "zone,max_attraction\n2,700\n", "attraction limit of zone 2: 800.0 trips"),
    ],
)
def test_a_limit_that_existing_demand_breaks_is_named(equity, trips, zones, message):
    with pytest.raises(InputError, match=f"already breaks the {message}"):
        make_plan(equity([(1, 2, 600, 1000)], [(1, 2, trips)], zones), {})


def test_the_new_trips_appear_in_a_queue_simulation(grid, tmp_path):
    own = {"origins": [0], "destinations": [35], "count": 7}
    config = {
        "network": {"path": grid},
        "demand": {"total": 400, "start_s": 0, "end_s": 1800, "added": [own]},
        "choice": {"name": "fixed", "shares": {"car": 1}},
        "fleets": {},
        "traffic": {"model": "queue"},
    }
    plan = make_plan(Equity(network={"zones": 5}, search=QUICK), config, out=tmp_path / "plan")
    run = sim.run(config | {"plan": tmp_path / "plan"})
    new = round(plan.metrics["new_trips_h"] / 2)
    assert new > 50
    assert len(run.requests) == 407 + new
    links = run.tables["links"]
    assert links["volume_av_car"].sum() / links["volume"].sum() == pytest.approx(0.35, abs=0.08)


def test_on_av_ready_links_delay_falls_with_the_av_share_as_the_formula_says(equity):
    oracle = equity([(0, 1, 600, 1000), (1, 0, 600, 1000)], [(0, 1, 900)], av_ready={"share": 0.5})
    for share in (0, 0.4, 1):
        growth = lower_level(oracle, share)
        load = 0.9 * (1 - share + share * (1 - share * 0.4))
        assert growth.av_ready.tolist() == [True, False]
        assert growth.mean_time_s(growth.base) == pytest.approx(600 * (1 + 0.15 * load**4))


def test_a_plan_says_when_no_bound_binds(equity):
    plan = make_plan(equity([(0, 1, 600, 9000), (1, 0, 600, 9000)], [(0, 1, 100), (1, 0, 100)]), {})
    assert plan.warnings[0].startswith("No bound on travel times binds")
