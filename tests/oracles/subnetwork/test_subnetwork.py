import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from fleetlab import sim
from fleetlab.core import InputError
from fleetlab.oracles import Study, make_plan
from fleetlab.oracles.planning.sources import load_planning_network
from fleetlab.oracles.subnetwork import Subnetwork
from fleetlab.oracles.subnetwork.params import DiffusionParams
from fleetlab.oracles.subnetwork.travel import diffuse

STREETS = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]
LINKS = STREETS + [(b, a) for a, b in STREETS]


@pytest.fixture
def town(tmp_path):
    """Makes the settings for a 2 x 3 grid on which some of the 14 links are eligible."""

    def make(seed, n_eligible=14, classes=None, evaluations=150, method="eps", **settings):
        rng = np.random.default_rng(seed)
        length_m = rng.uniform(1000, 4000, 14)
        links = pd.DataFrame(LINKS, columns=["from_node", "to_node"]).assign(
            length_m=length_m,
            time_s=length_m / 14,
            capacity_h=rng.uniform(300, 900, 14),
            road_class=classes or np.where(rng.permutation(14) < n_eligible, "primary", "tertiary"),
        )
        trips = [(a, b, rng.exponential(80)) for a, b in itertools.permutations(range(6), 2)]
        files = {name: tmp_path / f"{name}.csv" for name in ("links", "trips")}
        links.to_csv(files["links"], index=False)
        pd.DataFrame(trips, columns=["origin", "destination", "trips"]).to_csv(
            files["trips"], index=False
        )
        search = {"method": method, "evaluations": evaluations, "workers": 1}
        return Subnetwork(network=files, search=search | settings.pop("search", {}), **settings)

    return make


def appraise(oracle):
    return oracle.appraisal(load_planning_network(oracle.network, Study({})))


def pieces(space, design):
    """By stage, with NetworkX."""
    ends = np.column_stack([space.tail, space.head])
    graphs = (nx.Graph(ends[design <= stage].tolist()) for stage in range(space.n_stages))
    return [nx.number_connected_components(graph) for graph in graphs]


def test_modes_and_routes_satisfy_the_nested_logit_in_plain_code(town):
    oracle = town(0, search={"gap": 1e-10})
    travel, p = appraise(oracle).travel, oracle.travel
    ready, av_share = np.arange(14) % 3 > 0, np.linspace(0.1, 0.8, 30)
    stage = travel.solve(ready, av_share)
    first, start, links = stage.cars.classes[0].routes
    routes = [links[a:b] for a, b in itertools.pairwise(start)]
    flows, loads = [c.flow for c in stage.cars.classes], np.zeros((2, 14))
    for k, r in itertools.product(range(2), range(len(routes))):
        loads[k, routes[r]] += flows[k][r]
    volume = loads[0] + loads[1] * np.where(ready, 0.6, 1)
    hours = travel.roads.free_time / 60 * (1 + 0.15 * (volume / travel.roads.capacity) ** 4)
    manual = 0.19 * travel.km + 9 * hours
    costs = manual, np.where(ready, 0.15 * travel.km + 7.2 * hours, manual)

    total = loads[0] @ costs[0] + loads[1] @ costs[1]
    for pair, trips in enumerate(travel.trips):
        own, transit, riders = range(first[pair], first[pair + 1]), travel.transit_cost[pair], 0
        for k, share in enumerate((1 - av_share[pair], av_share[pair])):
            weights = [math.exp(-2 * costs[k][routes[r]].sum()) for r in own]
            expected = -math.log(sum(weights)) / 2
            by_car = 1 / (1 + math.exp(0.5 * (expected - transit - p.car_preference)))
            wanted = [0.8 * trips * share * by_car * w / sum(weights) for w in weights]
            assert flows[k][own] == pytest.approx(wanted, abs=1e-6)
            riders += 0.8 * trips * share * (1 - by_car)
        total += (0.2 * trips + riders) * transit
    assert len(routes) > 30
    assert stage.cost == pytest.approx(total, rel=1e-8)


def test_the_objective_discounts_by_years_and_charges_maintenance(town):
    appraisal = appraise(town(1, horizon={"stages": 3, "stage_years": 4}))
    design, cost = np.array([0, 1, 2] + [3] * 11, np.int8), appraisal.space.cost
    assert cost == pytest.approx(100_000 * appraisal.travel.km)
    hourly = [stage.cost for stage in appraisal.stages(design)]
    travel = sum(3600 * hourly[year // 4] / 1.04**year for year in range(12))
    works = sum((cost[k] + 0.05 * cost[: k + 1].sum()) / 1.04 ** (4 * k) for k in range(3))
    assert appraisal.objective(design) == pytest.approx(travel + works, rel=1e-12)
    assert appraisal.lower_bound < travel < appraisal.upper_bound


def test_diffusion_follows_its_equation_and_stops_at_saturation():
    start, params = np.array([0.05, 0.05]), DiffusionParams()
    after = diffuse(start, np.array([2000, 1e9]), params, 1)
    assert after == pytest.approx([0.05 + 0.2 * 0.05 * (1 - 0.05 / 0.9), 0.9])


def test_cheaper_av_travel_speeds_adoption_and_a_dearer_av_slows_it(town):
    def final_share(**settings):
        return appraise(town(2, **settings)).all_upgraded[-1].av_share

    usual = final_share()
    assert (final_share(travel={"automated_per_km": 0.1}) > usual).all()
    assert (final_share(diffusion={"extra_cost_per_year": 4000}) < usual).all()


@pytest.mark.parametrize("method", ["egs", "eps"])
@pytest.mark.parametrize("seed", range(4))
def test_every_design_tried_is_connected_at_every_stage(town, monkeypatch, method, seed):
    classes = ["motorway" if k in (0, 3) else "primary" for k in range(14)] if seed % 2 else None
    upgrades = {"preselected": ["motorway"]}
    oracle, tried = town(seed, 10, classes, method=method, upgrades=upgrades), []
    appraisal = appraise(oracle)
    objective = type(appraisal).objective
    monkeypatch.setattr(
        type(appraisal), "objective", lambda a, d: tried.append(d) or objective(a, d)
    )
    plan = make_plan(oracle, {"seed": seed})
    assert len(tried) > 50
    for design in tried:
        assert max(pieces(appraisal.space, design)) <= 1
        assert not classes or design[0] == design[3] == 0
    upgraded = [tuple(link) for stage in plan.decisions["upgrades"] for link in stage]
    assert len(upgraded) == len(set(upgraded))
    assert plan.tables["stages"]["ready_km"].is_monotonic_increasing


def test_pieces_are_counted_as_networkx_counts_them(town):
    space = appraise(town(0)).space
    for design in np.random.default_rng(0).choice(4, (100, 14), p=[0.15, 0.15, 0.15, 0.55]):
        extra = sum(max(count - 1, 0) for count in pieces(space, design))
        assert space.extra_pieces(design.astype(np.int8)) == extra


@pytest.mark.parametrize(("seed", "sensitivity"), [(0, 2e-4), (4, 2e-4), (2, 0), (3, 0)])
def test_the_searches_come_within_one_percent_of_the_enumerated_best(town, seed, sensitivity):
    # Where upgrades do not speed adoption, it pays to put some of them off.
    diffusion = {"sensitivity": sensitivity, "growth_per_year": 0.2 if sensitivity else 0.4}
    settings = {"horizon": {"stages": 2}, "diffusion": diffusion}
    appraisal = appraise(town(seed, 7, **settings))
    designs = np.array(list(itertools.product(range(3), repeat=7)), np.int8)
    connected = [design for design in designs if max(pieces(appraisal.space, design)) <= 1]
    best = appraisal.upper_bound - min(map(appraisal.objective, connected))
    assert best > 10_000
    for method in ("egs", "eps"):
        plan = make_plan(town(seed, 7, method=method, evaluations=200, **settings), {})
        assert 0.99 * best <= plan.metrics["saving"] <= best * (1 + 1e-9)


@pytest.mark.parametrize("method", ["egs", "eps", "ga"])
def test_a_search_keeps_to_its_budget_whatever_the_workers(town, method):
    one, two = (make_plan(town(0, method=method, search={"workers": n}), {}) for n in (1, 2))
    assert one.metrics == two.metrics
    assert one.metrics["evaluations"] == 150
    assert one.metrics["saving"] > 0


def test_impossible_upgrades_are_explained(town):
    with pytest.raises(InputError, match=r"no link is eligible.*tertiary"):
        make_plan(town(0, 0), {})
    apart = ["motorway" if k in (0, 3) else "tertiary" for k in range(14)]
    with pytest.raises(InputError, match="no eligible links join the preselected ones"):
        make_plan(town(0, classes=apart, upgrades={"preselected": ["motorway"]}), {})


@pytest.mark.slow
def test_the_plan_lets_more_cars_through_a_queue_simulation(grid, tmp_path):
    config = {
        "network": {"path": grid},
        "demand": {"total": 1500},
        "choice": {"name": "fixed", "shares": {"car": 1}},
        "fleets": {},
        "traffic": {"model": "queue", "capacity_factor": 0.06},
    }
    oracle = Subnetwork(network={"zones": 9, "demand_factor": 20}, search={"evaluations": 100})
    plan = make_plan(oracle, config, out=tmp_path / "plan")
    planned = config | {"plan": tmp_path / "plan"}
    roomy, tight = sim.run(planned, {"traffic.av_room": 1}), sim.run(planned)
    ready = tight.tables["links"].query("av_ready")
    listed = plan.scenario["traffic"]["av_ready"]["links"]
    assert sorted(ready[["from_node", "to_node"]].to_numpy().tolist()) == sorted(listed)
    share = ready["volume_av_car"].sum() / ready["volume"].sum()
    assert share == pytest.approx(plan.metrics["av_share"], abs=0.06)
    assert tight.kpis["modes"]["car"]["mean_time_s"] < roomy.kpis["modes"]["car"]["mean_time_s"]


def test_transit_costs_take_a_format_and_name_each_pair_once(town, tmp_path):
    (costs := tmp_path / "costs.csv").write_text("origin,destination,fare\n0,1,7.5\n")
    oracle = town(0, travel={"transit_costs": costs, "format": {"columns": {"cost": "fare"}}})
    assert appraise(oracle).travel.transit_cost[0] == 7.5
    costs.write_text("origin,destination,fare\n0,1,7.5\n0,1,2\n")
    with pytest.raises(InputError, match=r"line 3.*given twice"):
        appraise(oracle)


def test_each_class_chooses_its_mode_with_its_own_dispersion(town):
    same, own = (appraise(town(0, travel=t)) for t in ({}, {"automated_mode_dispersion": 0.1}))
    costs = np.full((2, 30), 3.0)
    advantage = same.travel.transit_cost + same.travel.params.car_preference - 3
    for travel, thetas in ((same.travel, (0.5, 0.5)), (own.travel, (0.5, 0.1))):
        wanted = [1 / (1 + np.exp(-theta * advantage)) for theta in thetas]
        assert travel._car_share(costs) == pytest.approx(np.array(wanted))


def test_the_sensitivity_table_has_the_papers_twelve_variations(town):
    oracle = town(0, evaluations=20, sensitivity=True, horizon={"stages": 2})
    table = make_plan(oracle, {}).tables["sensitivity"].set_index(["parameter", "variation"])
    assert len(table) == 12
    faster, slower = (table.loc["diffusion.growth_per_year", by] for by in ("+50%", "-50%"))
    assert faster["travel_cost_change"] < 0 < slower["travel_cost_change"]
