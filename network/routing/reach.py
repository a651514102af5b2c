"""The nodes from which a place can be reached in time: a bounded, backward Dijkstra search."""

from typing import Any, NamedTuple

import numpy as np

from ...core.heap import pop, push
from ...core.jit import kernel
from .labels import BARRED, TIME_SHIFT, UNREACHED, Routes, ms_of


class Reach(NamedTuple):
    """A search's result and workspace. Its work grows with the radius, not with the network."""

    nodes: np.ndarray  # [0] is their count; the rest are nearest first
    cost: Any  # by node, to the target; UNREACHED outside the last search
    heap: np.ndarray


def new_reach(routes: Routes) -> Reach:
    """An empty workspace."""
    n = len(routes.nodes)
    return Reach(np.zeros(n, np.int64), np.full(n, UNREACHED), np.zeros(len(routes.links) + 3, int))


@kernel
def search_reach(routes: Routes, metric: int, reach: Reach, target: int, radius_ms: int) -> None:
    """Find every node within `radius_ms` of `target` by a route that is not barred."""
    nodes, cost, heap = reach
    for i in range(1, nodes[0] + 1):
        cost[nodes[i]] = UNREACHED
    nodes[0] = 0
    cost[target] = 0
    push(heap, target)
    # Entering a stop-only node counts as barred, which is how routes are kept from passing one.
    too_much = BARRED * (1 + routes.nodes[target].stop_only)
    while heap[0]:
        key = pop(heap)
        node = key & ((1 << TIME_SHIFT) - 1)
        if key >> TIME_SHIFT != ms_of(cost[node]):
            continue
        nodes[0] += 1
        nodes[nodes[0]] = node
        for i in range(routes.nodes[node].first_in, routes.nodes[node + 1].first_in):
            link = routes.links[i].incoming
            tail, total = routes.links[link].tail, cost[node] + routes.link_cost[metric, link]
            if total < cost[tail] and total < too_much and ms_of(total) <= radius_ms:
                if cost[tail] == UNREACHED or ms_of(total) != ms_of(cost[tail]):
                    push(heap, ms_of(total) << TIME_SHIFT | tail)
                cost[tail] = total
