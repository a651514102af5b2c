"""Candidate lines along the heaviest flows, for cities that have few."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph

from ...network.routing.plain_graph import STOP_ONLY_PENALTY_S, PlainGraph
from ..planning.network import PlanningNetwork


def heaviest_corridors(roads: PlanningNetwork) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The links, out and back, of fastest routes between zones, in order of merit.

    Each carries the most passenger-minutes, without a change, that no earlier one carries.
    """
    time_s, routes = _fastest_routes(roads)
    pairs = [pair for pair in routes if pair[0] < pair[1] and pair[::-1] in routes]
    passed = np.zeros((len(pairs), roads.n_zones))
    for row, pair in zip(passed, pairs, strict=True):
        nodes = np.r_[pair[0], roads.head[routes[pair]]]
        row[nodes[nodes < roads.n_zones]] = 1
    unserved = roads.trips_h * np.where(time_s < STOP_ONLY_PENALTY_S, time_s, 0)
    while (merit := ((passed @ unserved) * passed).sum(axis=1)).any():
        best = int(merit.argmax())
        start, end = pairs[best]
        yield routes[start, end], routes[end, start]
        unserved = unserved * (1 - np.outer(passed[best], passed[best]))


def fastest_times_s(roads: PlanningNetwork, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The driving time between nodes, pair by pair; infinite where there is no route."""
    sources, rows = np.unique(starts, return_inverse=True)
    time_s = _search(roads, sources)[0][rows, ends]
    return np.where(time_s < STOP_ONLY_PENALTY_S, time_s, np.inf)


def _fastest_routes(roads: PlanningNetwork) -> tuple[np.ndarray, dict[tuple[int, int], np.ndarray]]:
    time_s, last_link = _search(roads, np.arange(roads.n_zones))
    time_s, routes = time_s[:, : roads.n_zones], {}
    for start, end in np.argwhere(time_s < STOP_ONLY_PENALTY_S).tolist():
        links, node = [], end
        while node != start:
            links.append(last_link[start, node])
            node = roads.tail[links[-1]]
        routes[start, end] = np.array(links[::-1], int)
    return time_s, routes


def _search(roads: PlanningNetwork, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each source, the time to every node and the last link on the way there."""
    cost = roads.time_s + STOP_ONLY_PENALTY_S * roads.stop_only[roads.head]
    graph = PlainGraph(roads.n_nodes, roads.tail, roads.head, cost)
    time_s, before = csgraph.dijkstra(graph.matrix, indices=sources, return_predecessors=True)
    last_link = graph.links(before, np.arange(roads.n_nodes))
    return np.maximum(time_s - STOP_ONLY_PENALTY_S * roads.stop_only, 0), last_link
