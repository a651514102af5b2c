"""The ways between nodes and bus stops: on foot, or by a fleet."""

from typing import NamedTuple

import numpy as np

from ...core.heap import pop, push
from ...core.jit import compiled, kernel
from ..streets import Network
from .timetable import Records, Timetable

WAY = np.dtype(
    [("time_s", "f8"), ("distance_m", "f8"), ("stop", "i4"), ("by_fleet", "?")], align=True
)
FEEDER_STOPS = 8
_CROSSING_M = 60
_NODE_BITS = 28
_UNREACHED = 1 << 34


class Ways(NamedTuple):
    """The stops that each node reaches, or is reached from."""

    first: np.ndarray  # by node, with one more to close the ranges
    ways: Records  # WAY


class Footpaths(NamedTuple):
    """Streets in both directions, and the state of the last search along them."""

    first: np.ndarray  # by node, with one more to close the ranges
    other_end: np.ndarray
    length_dm: np.ndarray
    walked_dm: np.ndarray  # by node
    reached: np.ndarray  # their count, then the nodes
    heap: np.ndarray


def new_ways(n_nodes: int, nodes: np.ndarray, ways: np.ndarray) -> Ways:
    """Some ways, grouped by their nodes."""
    order = np.argsort(nodes, kind="stable")
    return Ways(np.searchsorted(nodes[order], np.arange(n_nodes + 1)), ways[order])


def new_footpaths(network: Network, stop_nodes: np.ndarray) -> Footpaths:
    """Every street, and crossings from stops to the nodes next to them, as over a divided road."""
    from scipy.spatial import KDTree

    tail, head, length_m, n = network.tail, network.head, network.length_m, network.n_nodes
    if network.crs is not None and len(stop_nodes):
        places = np.column_stack([network.x, network.y])
        found = KDTree(places).query(places[stop_nodes], 6, distance_upper_bound=_CROSSING_M)
        across_m, nodes = map(np.asarray, found)
        near = np.isfinite(across_m) & (across_m > 0)
        tail, head = np.r_[tail, stop_nodes[np.nonzero(near)[0]]], np.r_[head, nodes[near]]
        length_m = np.r_[length_m, across_m[near]]
    order = np.argsort(start := np.r_[tail, head], kind="stable")
    return Footpaths(
        first=np.searchsorted(start[order], np.arange(n + 1)),
        other_end=np.r_[head, tail][order].astype(np.int64),
        length_dm=np.rint(np.tile(length_m, 2)[order] * 10).astype(np.int64),
        walked_dm=np.full(n, _UNREACHED),
        reached=np.zeros(n + 1, np.int64),
        heap=np.zeros(len(order) + 3, np.int64),
    )


def walking_ways(paths: Footpaths, stop_nodes: np.ndarray, limit_m: float, speed: float) -> Ways:
    """The stops within a walk of each node, at `speed` metres a second."""
    nodes, parts = [np.empty(0, int)], [np.empty(0, WAY)]
    for stop, node in enumerate(stop_nodes.tolist()):
        walk(paths, node, -1, float(limit_m))
        nodes.append(paths.reached[1 : paths.reached[0] + 1].copy())
        parts.append(ways := np.zeros(len(nodes[-1]), WAY))
        ways["stop"], ways["distance_m"] = stop, paths.walked_dm[nodes[-1]] / 10
        ways["time_s"] = np.round(ways["distance_m"] / speed)
    return new_ways(len(paths.walked_dm), np.concatenate(nodes), np.concatenate(parts))


@kernel
def walk(paths: Footpaths, origin: int, target: int, limit_m: float) -> float:
    """Dijkstra's search, until the target or the limit. The metres to the target, or inf."""
    walked_dm, reached, heap = paths.walked_dm, paths.reached, paths.heap
    for i in range(1, reached[0] + 1):
        walked_dm[reached[i]] = _UNREACHED
    reached[0], reached[1], walked_dm[origin], heap[0] = 1, origin, 0, 0
    push(heap, origin)
    while heap[0]:
        key = pop(heap)
        node, so_far_dm = key & ((1 << _NODE_BITS) - 1), key >> _NODE_BITS
        if node == target:
            return so_far_dm / 10
        if so_far_dm > walked_dm[node]:
            continue
        for path in range(paths.first[node], paths.first[node + 1]):
            other, total_dm = paths.other_end[path], so_far_dm + paths.length_dm[path]
            if total_dm < walked_dm[other] and total_dm <= 10 * limit_m:
                if walked_dm[other] == _UNREACHED:
                    reached[0] += 1
                    reached[reached[0]] = other
                walked_dm[other] = total_dm
                push(heap, total_dm << _NODE_BITS | other)
    return np.inf


@compiled
def feeder_stops(
    timetable: Timetable, usable: np.ndarray, places: np.ndarray, limit_m: float
) -> np.ndarray:
    """For each node, the nearest `usable` call's stop on each of the nearest patterns; else -1.

    `places` are the nodes' coordinates as complex numbers.
    """
    calls = timetable.calls
    found = np.full((len(places), FEEDER_STOPS), -1)
    call_places = np.empty(len(calls), np.complex128)
    for call in range(len(calls)):
        call_places[call] = places[timetable.stop_node[calls[call].stop]]
    squares = np.empty(FEEDER_STOPS)
    for node in range(len(places)):
        squares[:] = limit_m**2
        for pattern in range(len(timetable.first_call) - 1):
            stop, least = -1, squares[-1]
            for call in range(timetable.first_call[pattern], timetable.first_call[pattern + 1]):
                gap = call_places[call] - places[node]
                if gap.real**2 + gap.imag**2 < least and usable[call]:
                    stop, least = calls[call].stop, gap.real**2 + gap.imag**2
            if stop >= 0:
                _rank(found[node], squares, stop, least)
    return found


@kernel
def _rank(stops: np.ndarray, squares: np.ndarray, stop: int, square: float) -> None:
    """Put a stop that is nearer than the last into the sorted list, unless it is there."""
    for known in stops:
        if known == stop:
            return
    place = len(stops) - 1
    while place and squares[place - 1] > square:
        stops[place], squares[place] = stops[place - 1], squares[place - 1]
        place -= 1
    stops[place], squares[place] = stop, square
