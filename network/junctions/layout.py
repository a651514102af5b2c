"""Which nodes form one junction, and which of its approaches are the main road."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..chains import Chains, count_neighbours, find_chains
from ..streets import ROAD_CLASSES, Network

MOTORWAY, TRUNK, PRIMARY, SECONDARY, TERTIARY, _ = range(len(ROAD_CLASSES))
NO_ROAD = len(ROAD_CLASSES)
_INNER_M = 35  # Nodes this close along a street are one junction,
_WIDEST_M = 80  # unless that would stretch it further than this.
_OPPOSITE = -0.7  # The cosine of 135 degrees.


class Layout(NamedTuple):
    """For each link, the junction at its head. Only an `approach` enters one from outside."""

    junction: np.ndarray
    approach: np.ndarray
    main: np.ndarray
    """Whether it is an approach on the road that runs through."""
    rank: np.ndarray
    """Its class; a motorway's ramp has that of the street at which it ends."""
    best: np.ndarray
    """The highest rank among the junction's approaches."""
    cross: np.ndarray
    """The highest among those off the main road; NO_ROAD if there are none, and so no conflict."""


def lay_out(network: Network) -> Layout:
    """The junctions of a network. One drawn as several nodes, as dual carriageways are, is one."""
    chains = find_chains(network.tail, network.head)
    forks = count_neighbours(network.tail, network.head) > 2
    length_m = np.bincount(chains.number, network.length_m)
    junction = _merge_nodes(network, chains, forks, length_m)
    inner = (junction[chains.tail] == junction[chains.head]) & (length_m < _WIDEST_M)
    links = chains.last_link[forks[chains.head] & ~inner]
    at, rank = junction[network.head[links]], network.road_class[links].astype(np.int64)
    street = _least(at, np.where(rank > TRUNK, rank, NO_ROAD))
    rank = np.where((rank == MOTORWAY) & (street < NO_ROAD), street, rank)
    best = _least(at, rank)
    main = _main_road(at, rank == best, _faces(network, links, at, rank == best))
    cross = _least(at, np.where(main, NO_ROAD, rank))

    def by_link(values: np.ndarray, elsewhere: int | bool) -> np.ndarray:
        spread = np.full(network.n_links, elsewhere)
        spread[links] = values
        return spread

    ranks = (by_link(values, NO_ROAD) for values in (rank, best, cross))
    return Layout(junction[network.head], by_link(at >= 0, False), by_link(main, False), *ranks)


def _merge_nodes(
    network: Network, chains: Chains, forks: np.ndarray, length_m: np.ndarray
) -> np.ndarray:
    """For each node, one node that stands for its junction. The shortest links merge first."""
    short = np.flatnonzero(forks[chains.tail] & forks[chains.head] & (length_m < _INNER_M))
    short = short[np.argsort(length_m[short], kind="stable")]
    junction, places = list(range(network.n_nodes)), (network.x + 1j * network.y).tolist()
    members: dict[int, list[int]] = {}
    for ends in zip(chains.tail[short].tolist(), chains.head[short].tolist(), strict=True):
        one, other = sorted(junction[node] for node in ends)
        ours, theirs = members.get(one, [one]), members.get(other, [other])
        if one != other and all(
            abs(places[a] - places[b]) < _WIDEST_M for a in ours for b in theirs
        ):
            members[one] = ours + theirs
            for node in theirs:
                junction[node] = one
    return np.array(junction)


def _faces(network: Network, links: np.ndarray, at: np.ndarray, top: np.ndarray) -> np.ndarray:
    """Whether each approach comes from the opposite side to one of its junction's `top` class."""
    places = network.x + 1j * network.y
    heading = places[network.head[links]] - places[network.tail[links]]
    heading /= np.maximum(np.abs(heading), 1e-9)
    shape = len(links), network.n_nodes
    meets = sparse.csr_array((np.ones(len(links)), (np.arange(len(links)), at)), shape)
    one, other = (meets @ meets.T).nonzero()
    facing = top[other] & ((heading[one] * heading[other].conj()).real < _OPPOSITE)
    return np.bincount(one[facing], minlength=len(links)) > 0


def _main_road(at: np.ndarray, top: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The approaches of the top class, or of several such roads the one that goes straight on."""
    n_all, n_top, n_facing = (np.bincount(at, mask)[at] for mask in (at >= 0, top, top & faces))
    one_road = (n_top == 1) | ((n_top == 2) & (n_all > 2))
    return np.where(one_road, top | (faces & (n_top == 1)), top & faces & (n_facing < 4))


def _least(at: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each approach, the least value at its junction."""
    least = np.full(at.max(initial=0) + 1, NO_ROAD)
    np.minimum.at(least, at, values)
    return least[at]
