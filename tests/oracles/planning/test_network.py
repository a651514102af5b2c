import networkx as nx
import numpy as np
import pytest

from fleetlab.core import InputError
from fleetlab.oracles import PlanningParams, Study, load_planning_network

LINKS = "from_node,to_node,length_m,time_s,capacity_h\nA,7,1000,60,3600\n7,A,900,90,900\n"


@pytest.mark.parametrize("junctions", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_a_skeleton_is_connected_and_follows_real_streets(random_streets, seed, junctions):
    folder = random_streets(seed, n=60, n_stop_only=3)
    study = Study({"network": {"path": folder}, "demand": {"total": 200}})
    net = load_planning_network(
        PlanningParams(zones=6, fitted=seed % 2), study, junctions=junctions
    )
    streets, demand = study.network, study.demand
    graph = nx.DiGraph(list(zip(net.tail, net.head, strict=True)))
    assert nx.is_strongly_connected(graph)
    assert len(graph) == net.n_nodes
    assert net.zone_of_street_node[net.street_node[:6]].tolist() == list(range(6))
    for k, links in enumerate(net.street_links):
        walk = [net.street_node[net.tail[k]], *streets.head[links]]
        assert walk == [*streets.tail[links], net.street_node[net.head[k]]]
        assert net.fit or net.time_s[k] == pytest.approx(streets.time_s[links].sum())
        assert net.built_m[k] == pytest.approx(streets.length_m[links].sum())
        assert not streets.stop_only[walk[1:-1]].any()
    hours = (demand.end_s - demand.start_s) / 3600
    assert net.trips_h.sum() * hours == pytest.approx(len(demand.trips))
    if junctions:
        assert np.bincount(np.concatenate(net.street_links)).max() == 1
    else:
        assert net.n_nodes == 6


def load(tmp_path, **texts):
    for name, text in texts.items():
        (tmp_path / f"{name}.csv").write_text(text)
    files = {name: tmp_path / f"{name}.csv" for name in texts}
    return load_planning_network(PlanningParams(**files, demand_factor=2), Study({}))


def test_tables_keep_the_users_ids(tmp_path):
    net = load(tmp_path, links=LINKS, trips="origin,destination,trips\nA,7,5\nA,7,1\n")
    assert net.real_links([0]) == [["A", "7"]]
    assert net.trips_h[net.tail[0], net.head[0]] == net.trips_h.sum() == 12
    assert net.lanes.tolist() == [2, 1]
    assert net.x[0] != net.x[1]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"links": LINKS + "A,B,5,0,10\n"}, "line 4, time_s '0': must be above 0"),
        ({"links": LINKS, "nodes": "node,x,y\nA,0,0\n"}, "node 7 is missing"),
        ({"links": LINKS, "trips": "origin,destination,trips\nA,Z,5\n"}, "'Z': is not a zone"),
    ],
)
def test_bad_tables_are_named(tmp_path, texts, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **texts)


def test_sioux_falls_is_read_from_tntp(data):
    links = next((data / "tntp").rglob("SiouxFalls_net.tntp"))
    params = PlanningParams(links=links, trips=links.with_name("SiouxFalls_trips.tntp"))
    net = load_planning_network(params, Study({}))
    assert (net.n_zones, net.n_links, net.trips_h.sum(), net.time_s[0]) == (24, 76, 360_600, 360)
