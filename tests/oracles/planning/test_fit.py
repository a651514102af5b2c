import networkx as nx
import numpy as np
import pytest

from fleetlab.oracles import PlanningParams, Study, load_planning_network
from fleetlab.oracles.planning.names import place_names, street_names, zone_names
from fleetlab.oracles.planning.traffic import queue_delay_s


def graph_of(tail, head, time_s):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(zip(tail, head, time_s, strict=True))
    return dict(nx.all_pairs_dijkstra_path_length(graph))


@pytest.mark.parametrize("junctions", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_trips_between_zones_take_what_they_do_from_door_to_door(random_streets, seed, junctions):
    study = Study({"network": {"path": random_streets(seed, n=60)}, "demand": {"total": 600}})
    net = load_planning_network(PlanningParams(zones=6), study, junctions=junctions)
    streets, zone = study.network, net.zone_of_street_node
    real = graph_of(streets.tail, streets.head, study.free_s)
    planned = graph_of(net.tail, net.head, net.time_s)
    ends = study.demand.trips[["origin", "destination"]].to_numpy()
    times = np.array(
        [(planned[zone[a]][zone[b]], real[a][b]) for a, b in ends if zone[a] != zone[b]]
    )
    assert times[:, 0].sum() / times[:, 1].sum() - 1 == pytest.approx(0, abs=0.03)
    assert times[:, 0].sum() / times[:, 1].sum() - 1 == pytest.approx(
        net.fit.total_time_error, abs=1e-3
    )


def test_a_queue_is_short_below_capacity_and_grows_evenly_above_it():
    light, heavy = queue_delay_s(np.array([180.0, 3600]), np.array([1800.0, 1800]), 3600)
    # Steady state: k x / (c (1 - x)). Overload: half of the period times the excess.
    assert light == pytest.approx(0.3 * 0.1 / (0.5 * 0.9), rel=0.01)
    assert heavy == pytest.approx(1800, rel=0.01)


def test_trips_are_scaled_until_congestion_adds_the_share_asked_for(grid):
    study = Study({"network": {"path": grid}, "demand": {"total": 500}})
    fit = load_planning_network(PlanningParams(zones=4, delay_share=0.2), study).fit
    share = fit.street_flow_h @ fit.street_time_s / (fit.street_flow_h @ study.free_s) - 1
    assert share == pytest.approx(0.2, abs=0.06)


def test_places_go_by_their_streets_or_by_where_they_lie(grid):
    study = Study()
    names = zone_names(load_planning_network(PlanningParams(zones=8, fitted=False), study))
    assert len(set(names.values())) == 8
    assert {name.rstrip(" 2") for name in names.values()} <= set(study.network.street_name)
    unnamed = Study({"network": {"path": grid}}).network
    corner = np.array([(unnamed.x + unnamed.y).argmax()])
    assert place_names(unnamed, corner)[0].endswith("km north-east")
    assert street_names(unnamed, np.flatnonzero(unnamed.tail == corner))[0].startswith("Unnamed")
