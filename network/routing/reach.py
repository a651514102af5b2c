"""The nodes from which a place can be reached in time: a bounded, backward Dijkstra search."""

from typing import Any, NamedTuple

import numpy as np

from ...core.heap import pop, push
from ...core.jit import kernel
from .labels import BARRED, TIME_SHIFT, UNREACHED, Routes, ms_of

MOST_TARGETS = 32
_NODE_MASK = (1 << TIME_SHIFT) - 1


class Reach(NamedTuple):
    """A search's result and workspace. Its work grows with the radius, not with the network."""

    nodes: np.ndarray  # [0] is their count; the rest are nearest first
    cost: Any  # by node, to the nearest target; UNREACHED outside the last search
    heap: np.ndarray


def new_reach(routes: Routes) -> Reach:
    """An empty workspace."""
    n, most_keys = len(routes.nodes), len(routes.links) + MOST_TARGETS
    return Reach(np.zeros(n, np.int64), np.full(n, UNREACHED), np.zeros(most_keys + 2, int))


@kernel
def clear_reach(reach: Reach) -> None:
    """Forget the last search, whether or not it ran to its end."""
    nodes, cost, heap = reach
    for i in range(1, nodes[0] + 1):
        cost[nodes[i]] = UNREACHED
    for i in range(1, heap[0] + 1):
        cost[heap[i] & _NODE_MASK] = UNREACHED
    nodes[0] = heap[0] = 0


@kernel
def add_target(routes: Routes, reach: Reach, node: int, handicap_ms: int) -> None:
    """Search back from a node, as if it were `handicap_ms` further away.

    Entering a stop-only node counts as barred, which is how routes are kept from passing one. So
    that all targets are alike, the others start as barred once.
    """
    reach.cost[node] = (handicap_ms << TIME_SHIFT) + BARRED * (not routes.nodes[node].stop_only)
    push(reach.heap, handicap_ms << TIME_SHIFT | node)


@kernel
def next_in_reach(routes: Routes, metric: int, reach: Reach, radius_ms: int) -> int:
    """The next nearest node within `radius_ms` by a route that is not barred, or -1."""
    nodes, cost, heap = reach
    while heap[0]:
        key = pop(heap)
        node = key & _NODE_MASK
        if key >> TIME_SHIFT != ms_of(cost[node]):
            continue
        nodes[0] += 1
        nodes[nodes[0]] = node
        for i in range(routes.nodes[node].first_in, routes.nodes[node + 1].first_in):
            link = routes.links[i].incoming
            tail, total = routes.links[link].tail, cost[node] + routes.link_cost[metric, link]
            if total < cost[tail] and total < 2 * BARRED and ms_of(total) <= radius_ms:
                if cost[tail] == UNREACHED or ms_of(total) != ms_of(cost[tail]):
                    push(heap, ms_of(total) << TIME_SHIFT | tail)
                cost[tail] = total
        return node
    return -1
