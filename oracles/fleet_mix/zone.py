"""The AV-only zone, the depots, and the shift of demand that the zone causes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..planning.network import PlanningNetwork
from .problem import Group, Problem, Roads


class ZoneSetting(NamedTuple):
    """A zone, and the problem under it."""

    coverage: float
    inside: np.ndarray
    """A mask of the nodes that only SAVs reach."""
    preferred: dict[str, float]
    """Each mode's share of the trips before the zone shifts any."""
    problem: Problem


def zone_links(network: PlanningNetwork, inside: np.ndarray) -> np.ndarray:
    """The links that touch a node inside the zone. Their other ends are its border."""
    return inside[network.tail] | inside[network.head]


def zone_streets(network: PlanningNetwork, inside: np.ndarray) -> np.ndarray:
    """A mask of the streets that lie within the planning zones inside."""
    assert network.streets
    within = inside[network.zone_of_street_node]
    return within[network.streets.tail] & within[network.streets.head]


def grow_zone(network: PlanningNetwork, trip_ends: np.ndarray, coverage: float) -> np.ndarray:
    """A mask of the nodes inside a zone that holds about a share of the links.

    It grows outward from the busiest node, so a larger zone holds every smaller one. A node that
    would cut human drivers' roads in two waits until it no longer does.
    """
    inside, busiest = np.zeros(network.n_nodes, bool), trip_ends.argmax()
    if coverage == 1:
        return ~inside
    far = np.hypot(network.x - network.x[busiest], network.y - network.y[busiest])
    waiting, share = np.argsort(far, kind="stable").tolist(), 0.0
    while share < coverage:
        grown = (inside | (np.arange(network.n_nodes) == node) for node in waiting)
        whole = (k for k, mask in enumerate(grown) if (mask | _main_part(network, mask)).all())
        larger = inside.copy()
        larger[waiting.pop(next(whole, 0))] = True
        new_share = zone_links(network, larger).mean()
        if new_share - coverage > coverage - share:
            break
        inside, share = larger, new_share
    return inside


def _main_part(network: PlanningNetwork, inside: np.ndarray) -> np.ndarray:
    """The most nodes that reach one another outside the zone."""
    links, n = ~zone_links(network, inside), network.n_nodes
    ends = network.tail[links], network.head[links]
    graph = sparse.csr_array((np.ones(links.sum()), ends), shape=(n, n))
    part = csgraph.connected_components(graph, connection="strong")[1]
    return part == np.bincount(part, ~inside).argmax()


def shift_demand(roads: Roads, groups: Sequence[Group]) -> tuple[Group, ...]:
    """Trips that human drivers can no longer make in time go by SAV (Table 1)."""
    steps = roads.steps("car")
    return tuple(
        g if steps[g.origin, g.destination] <= g.latest - g.depart else g._replace(mode="sav")
        for g in groups
    )


def place_depots(far: np.ndarray, trip_ends: np.ndarray, count: int) -> list[int]:
    """Depots added one by one, each where it most shortens the way to and from trips' ends."""
    both_ways = far + far.T
    both_ways = np.minimum(both_ways, 10 * both_ways[np.isfinite(both_ways)].max() + 1)
    depots, nearest = [], np.full(len(far), np.inf)
    for _ in range(min(count, len(far))):
        total = np.minimum(both_ways, nearest) @ trip_ends
        total[depots] = np.inf
        depots.append(int(total.argmin()))
        nearest = np.minimum(nearest, both_ways[depots[-1]])
    return depots


def parking(roads: Roads, groups: Sequence[Group], depots: list[int]) -> dict[str, list[int]]:
    """By fleet, the nodes where its vehicles may wait."""
    own = {"taxi": taxi_depots(roads, groups, depots), "sav": depots}
    return {fleet: with_early_origins(roads, groups, fleet, own[fleet]) for fleet in own}


def taxi_depots(roads: Roads, groups: Sequence[Group], depots: list[int]) -> list[int]:
    """The depots outside the zone, and one more wherever taxi trips could reach none of them."""
    net, steps = roads.network, roads.steps("taxi")
    found = [depot for depot in depots if depot in net.tail[~roads.av_only]]
    for group in groups:
        if group.mode == "taxi" and np.isinf(steps[found, group.origin]).all():
            found.append(group.origin)
    return found


def with_early_origins(
    roads: Roads, groups: Sequence[Group], fleet: str, depots: list[int]
) -> list[int]:
    """Depots, and the origin of any trip that leaves before a vehicle could have driven there.

    Vehicles wait only at depots, so none could be at such a place at the right time.
    """
    soonest, usable = np.full(roads.network.n_nodes, np.inf), roads.open_to(fleet)
    np.minimum.at(soonest, roads.network.head[usable], roads.free_steps[usable])
    early = (int(g.origin) for g in groups if g.mode == fleet and 0 < g.depart < soonest[g.origin])
    return list(dict.fromkeys([*depots, *early]))


def count_trip_ends(groups: Sequence[Group], n_nodes: int) -> np.ndarray:
    """How many trips start or end at each node."""
    ends = np.zeros(n_nodes)
    for group in groups:
        ends[[group.origin, group.destination]] += group.trips
    return ends
