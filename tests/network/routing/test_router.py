"""The router against SciPy's Dijkstra."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from fleetlab.core import InputError
from fleetlab.network import Router, load_network
from fleetlab.network.routing.landmarks import landmark_potentials, least_cost
from fleetlab.network.routing.reach import (
    add_target,
    clear_reach,
    finish_search,
    new_reach,
    next_in_reach,
)
from fleetlab.network.routing.router import unpack


def dijkstra(network, weights, origin, closed=None):
    """Distances from a node, over open links that leave no other stop-only node."""
    usable = ~network.stop_only[network.tail] | (network.tail == origin)
    if closed is not None:
        usable &= ~closed
    matrix = np.full((network.n_nodes, network.n_nodes), np.inf)
    np.minimum.at(matrix, (network.tail[usable], network.head[usable]), weights[usable])
    return csgraph.dijkstra(csgraph.csgraph_from_dense(matrix, null_value=np.inf), indices=origin)


@pytest.mark.parametrize("seed", range(8))
def test_times_lengths_and_paths_equal_dijkstra_as_link_times_change(random_streets, seed):
    network = random_streets.network(seed, n=10 + 8 * seed, n_stop_only=seed % 4)
    router, nodes = Router(network, metrics=2), np.arange(network.n_nodes)
    changed = np.random.default_rng(seed).integers(1, 6, network.n_links).astype(float)
    router.set_link_times(changed, metric=1)
    for metric, times in enumerate((network.time_s, changed)):
        for origin in nodes:
            time_s, length_m = router.travel(origin, nodes, metric)
            # Whole seconds tie often, and the shorter route must then win.
            expected = dijkstra(network, times * 1e6 + network.length_m, origin)
            np.testing.assert_allclose(time_s * 1e6 + length_m, expected, rtol=0, atol=0.1)
        path = router.path(0, nodes[-1], metric)
        assert [*network.tail[path], nodes[-1]] == [0, *network.head[path]]
        assert times[path].sum() == pytest.approx(router.travel(0, nodes[-1], metric)[0])


@pytest.mark.parametrize("seed", range(4))
def test_barred_links_are_avoided_wherever_there_is_another_way(random_streets, seed):
    network = random_streets.network(seed)
    barred = np.random.default_rng(seed).random(network.n_links) < 0.25
    router = Router(network)
    router.set_link_times(network.time_s, barred)
    for origin in range(network.n_nodes):
        expected = dijkstra(network, network.time_s, origin, barred)
        reachable = np.flatnonzero(np.isfinite(expected))
        np.testing.assert_allclose(router.travel(origin, reachable)[0], expected[reachable])


@pytest.mark.parametrize("seed", range(4))
def test_reach_lists_the_nodes_within_the_radius_nearest_first(random_streets, seed):
    network = random_streets.network(seed, n_stop_only=3)
    router, nodes = Router(network), np.arange(network.n_nodes)
    reach = new_reach(router.routes)
    for target in nodes:
        clear_reach(reach)
        add_target(router.routes, reach, target, 0)
        while next_in_reach(router.routes, 0, reach, 90_000) >= 0:
            pass
        found, time_s = reach.nodes[1 : reach.nodes[0] + 1], router.travel(nodes, target)[0]
        assert sorted(found) == list(np.flatnonzero(time_s <= 90))
        assert list(unpack(reach.cost[found])[0]) == sorted(time_s[found])


def test_two_nodes_are_a_network(write_network):
    folder = write_network({1: (0, 0), 2: (100, 0)}, [(1, 2, 100, 10), (2, 1, 100, 12)])
    assert Router(load_network(folder)).travel([0, 1], [1, 0])[0].tolist() == [10, 12]


def test_a_node_out_of_range_is_an_error_and_not_a_wild_read(grid):
    with pytest.raises(IndexError, match="0 to 35"):
        Router(load_network(grid)).travel(0, 36)


def test_routes_too_long_to_represent_are_refused(write_network):
    places = {n: (20_000 * n, 0) for n in range(40)}
    folder = write_network(places, [(n, (n + 1) % 40, 20_000, 15_000) for n in places])
    with pytest.raises(InputError, match="hours"):
        Router(load_network(folder))


@pytest.mark.parametrize("name", ["manhattan", "munich"])
def test_real_streets(data, name):
    network = load_network(data / name / "network")
    rounded = np.maximum(network.time_s.round(3), 0.001)
    origin = int(np.flatnonzero(~network.stop_only)[7])
    keep = ~network.stop_only[network.tail]
    order = np.argsort(-rounded[keep])  # Of parallel links, the fastest is written last.
    graph = sparse.dok_array((network.n_nodes, network.n_nodes))
    graph[network.tail[keep][order], network.head[keep][order]] = rounded[keep][order]
    expected = csgraph.dijkstra(graph.tocsr(), indices=origin)
    found = Router(network).travel(origin, np.arange(network.n_nodes))[0]
    np.testing.assert_allclose(found, expected, atol=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_landmarks_never_overstate_a_route(random_streets, seed):
    network, rng = random_streets.network(seed, n_stop_only=3), np.random.default_rng(seed)
    potentials, nodes = landmark_potentials(network, network.time_s), range(network.n_nodes)
    least = unpack(np.array([[least_cost(potentials, a, b) for b in nodes] for a in nodes]))
    router = Router(network)
    router.set_link_times(network.time_s + rng.integers(3, size=network.n_links))
    for bound, true in zip(least, router.travel(np.array(nodes)[:, None], nodes), strict=True):
        assert (bound <= true).all()
        assert bound.sum() > true.sum() / 3


def test_without_metis_routes_are_the_same(random_streets, monkeypatch):
    network = random_streets.network(3, 300)
    ends = np.random.default_rng(0).integers(network.n_nodes, size=(2, 500))
    expected = Router(network).travel(*ends)[0]
    monkeypatch.setitem(sys.modules, "pymetis", None)
    assert np.array_equal(Router(replace(network)).travel(*ends)[0], expected)


def test_a_remembered_search_equals_a_new_one_as_radii_and_link_times_change(random_streets):
    network, rng = load_network(random_streets(0, n=60, n_stop_only=3)), np.random.default_rng(0)
    router = Router(network, metrics=2)
    kept, fresh = new_reach(router.routes), new_reach(router.routes)
    kept = kept._replace(found=kept.found[:200])  # So that it fills up.
    for turn in range(300):
        target, metric, radius_ms = map(int, rng.integers([4, 2, 200_000]))
        if turn % 40 == 0:
            router.set_link_times(network.time_s * rng.uniform(1, 3, network.n_links), None, metric)
        for reach in (kept, fresh):
            clear_reach(reach)
            add_target(router.routes, reach, target, 0)
        finish_search(router.routes, metric, kept, target, radius_ms)
        while next_in_reach(router.routes, metric, fresh, radius_ms) >= 0:
            pass
        assert (
            kept.nodes[: kept.nodes[0] + 1].tolist() == fresh.nodes[: fresh.nodes[0] + 1].tolist()
        )
        assert kept.cost.tolist() == fresh.cost.tolist()
