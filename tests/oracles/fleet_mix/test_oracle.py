import numpy as np
import pytest
from scipy.stats import poisson

from fleetlab import sim
from fleetlab.core import InputError
from fleetlab.oracles import Study, make_plan
from fleetlab.oracles.fleet_mix import FleetMix
from fleetlab.oracles.fleet_mix.streets import _short
from fleetlab.oracles.fleet_mix.zone import grow_zone, zone_links
from fleetlab.results import audit

HEADER = "origin,destination,depart_s,latest_s,trips,mode\n"
SMALL = {"network": {"zones": 8}, "groups": {"count": 8, "slack_s": 300}, "depot_count": 2}


@pytest.fixture(scope="module")
def city(grid, tmp_path_factory):
    """A config of 120 trips in ten minutes on the grid."""
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("city") / "requests.csv"
    rows = [(5 * k, *rng.choice(36, 2, replace=False)) for k in range(120)]
    path.write_text("rq_time,start,end\n" + "".join(f"{t},{a},{b}\n" for t, a, b in rows))
    return {"network": {"path": grid}, "demand": {"requests": path}}


@pytest.fixture
def on_toy_grid(tmp_path):
    def plan(rows, **settings):
        (tmp_path / "groups.csv").write_text(HEADER + rows)
        settings = {"groups.table": tmp_path / "groups.csv", "sizes": None, **settings}
        overrides = {f"oracles.fleet-mix.{key}": value for key, value in settings.items()}
        return make_plan("fleet-mix", "fleet-mix-toy", overrides)

    return plan


def test_zones_are_nested_and_near_their_coverage(toy):
    network, smaller = toy.roads.network, np.zeros(16, bool)
    for coverage in (0, 0.25, 0.5, 0.75, 1):
        inside = grow_zone(network, np.arange(16) == 5, coverage)
        assert (inside >= smaller).all()
        assert zone_links(network, inside).mean() == pytest.approx(coverage, abs=4 / 48)
        smaller = inside


def test_trips_that_touch_the_zone_shift_to_savs_and_the_rest_go_round(on_toy_grid):
    rows = "6,8,0,,2,car\n1,6,0,,3,taxi\n5,7,0,,4,taxi\n5,7,0,300,5,car\n"
    plan = on_toy_grid(rows, av_nodes=[6])
    assert plan.tables["groups"]["mode"].tolist() == ["sav", "sav", "taxi", "sav"]
    assert plan.tables["routes"].query("group == 2")["km"].tolist() == [8]
    assert plan.decisions["depots"] == {"taxi": [4, 9, 11], "sav": [4, 6, 9, 11]}
    assert len(plan.scenario["traffic"]["av_only"]["links"]) == 8


def test_a_sweep_keeps_every_trip_and_ends_with_savs_alone(city):
    plan = make_plan(FleetMix(**SMALL, coverage=0, coverage_sweep=[0.5, 1]), city)
    best = plan.tables["coverage"].query("fleets == 'best'")
    assert best[["taxi_trips", "sav_trips", "car_trips"]].sum(axis=1).tolist() == [120] * 3
    assert best["sav_trips"].is_monotonic_increasing
    assert best.iloc[-1][["taxi_size", "sav_trips"]].tolist() == [0, 120]


@pytest.mark.parametrize(("coverage", "modes"), [(0.25, {"car", "sav", "taxi"}), (1, {"sav"})])
def test_a_run_applies_the_plan(city, tmp_path, coverage, modes):
    groups = {**SMALL["groups"], "shares": {"car": 1, "taxi": 1, "sav": 1}}
    oracle = FleetMix(**{**SMALL, "groups": groups}, coverage=coverage)
    plan = make_plan(oracle, city, out=tmp_path / "plan")
    run = sim.run({**city, "plan": tmp_path / "plan"}, out=tmp_path / "run")
    assert {mode for mode, figures in run.kpis["modes"].items() if figures["trips"]} == modes
    for name, fleet in run.kpis["fleets"].items():
        assert fleet["vehicles"] == plan.decisions["sizes"][name]
    for key in plan.predicted:
        section, name, figure = key.split(".")
        assert figure in run.kpis[section][name]
    assert audit(tmp_path / "run")["violations"].sum() == 0


def test_the_plan_does_not_depend_on_the_workers(city):
    search = {"search": "genetic", "genetic": {"generations": 2, "population": 3}}
    one, two = (make_plan(FleetMix(**SMALL, **search, workers=n), city) for n in (1, 2))
    assert len(one.tables["pairs"]) > 2
    assert all(table.equals(two.tables[name]) for name, table in one.tables.items())


def test_a_time_limit_still_gives_a_plan_and_says_so(city):
    plan = FleetMix(**SMALL, coverage_sweep=[1]).plan(Study(city, time_limit_s=1e-9))
    assert "The time limit was reached. Coverage 100% was left out." in plan.notes
    assert plan.metrics["profit"] <= plan.metrics["profit_bound"] + 1e-6


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        ("1,99,0,600,5,car\n", {}, "line 2, destination '99': is not a node"),
        ("1,1,0,600,5,car\n", {}, "is also the origin"),
        ("1,2,0,600,5,bus\n", {}, "must be car, taxi or sav"),
        ("1,16,0,600,5,car\n", {}, "too early even on empty roads"),
        ("1,2,0,600,0,car\n", {}, "holds no trips"),
        ("1,2,0,600,5,car\n1,2,900000,,5,car\n", {}, "time steps"),
        ("1,2,0,600,5,car\n", {"depots": [77]}, "depots: node 77 is not in the network"),
        ("1,2,0,150,54,taxi\n", {}, "no fleets can bring every trip in on time"),
        ("1,2,0,600,5,taxi\n", {"sizes": {"taxi": 4}}, "4 taxis and 0 SAVs cannot"),
    ],
)
def test_bad_input_is_named(on_toy_grid, rows, settings, message):
    with pytest.raises(InputError, match=message):
        on_toy_grid(rows, **settings)


def test_the_step_keeps_the_trips_total_time(grid):
    study = Study({"network": {"path": grid}, "demand": {"total": 300, "start_s": 0, "end_s": 900}})
    roads = FleetMix(network={"zones": 8}).zone_settings(study)[0].problem.roads
    trips, step_s = roads.network.trips_h, roads.congestion.step_s
    true_s = (trips * roads.least(roads.network.time_s, "sav")).sum()
    assert step_s * (trips * roads.steps("sav")).sum() == pytest.approx(true_s, rel=0.1)
    assert step_s < 150


def test_fitted_false_keeps_the_step_the_depots_and_the_start_nodes(city):
    plan = make_plan(FleetMix(**SMALL | {"network": {"zones": 8, "fitted": False}}), city)
    assert (plan.tables["groups"]["depart_s"] % 150 == 0).all()
    assert len(plan.scenario["fleets"]["sav"]["start_nodes"]) == plan.decisions["sizes"]["sav"]
    assert "model" not in plan.scenario["traffic"]


def test_the_shortfall_of_vehicles_is_that_of_a_poisson_demand():
    for mean, size in ((40, 40), (40, 50), (400, 430)):
        demand = np.arange(2000)
        exact = poisson.pmf(demand, mean) @ np.maximum(demand - size, 0)
        assert _short(mean, size) == pytest.approx(exact)


def test_a_higher_penalty_for_delay_never_adds_delay_where_no_car_competes(on_toy_grid):
    plan = on_toy_grid("11,6,0,1200,200,taxi\n", delay_cost_sweep=[0, 0.4])
    table, routes = plan.tables["delay_cost"], plan.tables["delay_cost_routes"]
    assert table["delay_cost_min"].tolist() == [0, 0.2, 0.4]
    assert table["taxi_delay_s"].is_monotonic_decreasing
    assert table["taxi_km"].is_monotonic_increasing
    assert (routes.groupby(["delay_cost_min", "stage"])["vehicles"].sum() == 200).all()


def test_other_days_move_departures_or_preferences_and_keep_the_trips(on_toy_grid):
    rows = "6,8,0,,2,sav\n1,6,600,,3,taxi\n5,7,900,,4,taxi\n"
    table = on_toy_grid(rows, robustness=2).tables["robustness"]
    assert table["varies"].tolist() == ["nothing", *["departures"] * 2, *["preferences"] * 2]
    assert table.query("varies != 'preferences'")["sav_size"].tolist() == [2] * 3
    assert (table["taxi_size"] + table["sav_size"]).between(4, 9).all()
