"""The best of all orders of a few stops, by depth-first search."""

import numpy as np

from ..core.jit import Records, compiled, kernel
from ..network.routing.labels import Routes, route_cost
from .state import NONE
from .stops import Start, copy_stops, feasible_cost


@compiled
def best_order(
    routes: Routes, rules: Records, riders: Records, stops: Records, start: Start
) -> float:
    """Put `stops` in their cheapest feasible order and return its cost, or infinity.

    A partial order is given up once it breaks a rule or costs as much as the best whole one.
    """
    n, best = len(stops), np.inf
    given, trial = stops.copy(), stops.copy()
    legs = np.full((n + 1, n), NONE)  # From each stop, or last from the start; routed on demand.
    chosen, used = np.full(n, NONE), np.zeros(n, np.bool_)
    depth = 0
    while depth >= 0:
        if chosen[depth] != NONE:
            used[chosen[depth]] = False
        k = _next_choice(given, used, chosen[depth] + 1)
        chosen[depth] = k
        if k == NONE:
            depth -= 1
            continue
        used[k] = True
        before = chosen[depth - 1] if depth else n
        if legs[before, k] == NONE:
            node = given[before].node if depth else start.node
            legs[before, k] = route_cost(routes, rules.metric, node, given[k].node)
        trial[depth] = given[k]
        trial[depth].leg = legs[before, k]
        cost = feasible_cost(rules, riders, trial[: depth + 1], start)
        if cost < best:
            if depth + 1 < n:
                depth += 1
            else:
                best = cost
                copy_stops(trial, stops)
    return best


@kernel
def _next_choice(stops: Records, used: np.ndarray, first: int) -> int:
    """The first unused stop from `first` on that is not a drop-off ahead of its pick-up."""
    for k in range(first, len(stops)):
        free = not used[k]
        if free and stops[k].change < 0:
            for other in range(len(stops)):
                if other != k and stops[other].rider == stops[k].rider and not used[other]:
                    free = False
        if free:
            return k
    return NONE
