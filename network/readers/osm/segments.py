"""From street segments, as maps draw them, to links between junctions."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....core.errors import InputError
from ... import roads
from ...build import build_network
from ...streets import ROAD_CLASSES, Network

LINK_COLUMNS = ["tail", "head", "length_m", "time_s", "speed_kmh", "lanes", "road_class"]


def network_of_segments(
    nodes: pd.DataFrame, segments: pd.DataFrame, source: str, notes: list[str]
) -> Network:
    """A network from one-way segments and their nodes' longitude `x` and latitude `y`, by id."""
    if segments.empty:
        raise InputError(f"{source}: no street has two of its nodes in the file")
    segments = with_speeds(segments, notes)
    links = _join(segments.assign(time_s=3.6 * segments["length_m"] / segments["speed_kmh"]))
    nodes = nodes.loc[np.union1d(links["tail"], links["head"])]
    network = network_of_links(nodes, links, "EPSG:4326", source)
    return network.noted(before=[*notes, f"Joined {len(segments):,} segments between junctions."])


def network_of_links(
    nodes: pd.DataFrame, links: pd.DataFrame, crs: str | None, source: str
) -> Network:
    """`build_network` for a table of nodes, indexed by id, and one of links."""
    values = {name: links[name] for name in LINK_COLUMNS[2:]}
    ends = links["tail"], links["head"]
    return build_network(
        nodes.index, nodes["x"], nodes["y"], *ends, crs=crs, source=source, **values
    )


def with_speeds(segments: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Segments whose unknown `speed_kmh` is their class's median here, or else its usual one."""
    speed_kmh = segments["speed_kmh"].to_numpy(copy=True)
    road_class = segments["road_class"].to_numpy()
    unknown = ~(speed_kmh > 0)
    assumed = []
    for number in np.unique(road_class[unknown]):
        known = speed_kmh[(road_class == number) & ~unknown]
        # Where few roads are tagged, those few are the exceptions.
        typical = len(known) >= max(1, 0.2 * (road_class == number).sum())
        speed = np.median(known) if typical else roads.SPEED_KMH[number]
        speed_kmh[(road_class == number) & unknown] = speed
        assumed.append(f"{(*ROAD_CLASSES, 'other')[number]} {speed:.0f}")
    if assumed:
        length_m = segments["length_m"].fillna(0).to_numpy() + 1e-9
        notes.append(
            f"Assumed for the {length_m[unknown].sum() / length_m.sum():.0%} of street length with "
            f"no speed limit, in km/h: {', '.join(assumed)}."
        )
    return segments.assign(speed_kmh=speed_kmh)


def _join(segments: pd.DataFrame) -> pd.DataFrame:
    """Links that skip every node at which a driver has no choice but to go on or turn round.

    Lengths and times add up; a link has the class and lanes of its longest segment.
    """
    ids, ends = np.unique(np.r_[segments["tail"], segments["head"]], return_inverse=True)
    tail, head = np.split(ends, 2)
    passing = _passing_nodes(tail, head, len(ids))
    chain = _chains(tail, head, passing)
    # A chain that ends where it began (a ring, a turning loop) keeps a node to stop being one.
    first, last = _chain_ends(chain, tail, head, passing)
    closed = (first == last)[chain]
    inner = pd.Series(head[closed & passing[head]]).groupby(chain[closed & passing[head]])
    passing[np.r_[inner.min(), inner.max()].astype(int)] = False
    chain = _chains(tail, head, passing)
    first, last = _chain_ends(chain, tail, head, passing)

    grouped = segments.reset_index(drop=True).groupby(chain)
    longest = segments.iloc[grouped["length_m"].idxmax().to_numpy()]
    sums = {name: grouped[name].sum().to_numpy() for name in ("length_m", "time_s")}
    return longest.assign(tail=ids[first], head=ids[last], **sums).reset_index(drop=True)


def _passing_nodes(tail: np.ndarray, head: np.ndarray, n: int) -> np.ndarray:
    """Nodes with two neighbours, in the middle of a one-way or of a two-way street."""
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), (n, n))
    neighbours = np.diff((graph + graph.T).tocsr().indptr)
    leaving, entering = np.bincount(tail, minlength=n), np.bincount(head, minlength=n)
    no_parallels = (np.diff(graph.indptr) == leaving) & (np.diff(graph.tocsc().indptr) == entering)
    return (neighbours == 2) & (leaving == entering) & no_parallels & (graph.diagonal() == 0)


def _chains(tail: np.ndarray, head: np.ndarray, passing: np.ndarray) -> np.ndarray:
    """A number for each segment, shared by those that follow one another at passing nodes."""
    order = np.argsort(tail, kind="stable")
    into = np.flatnonzero(passing[head])
    slot = np.searchsorted(tail[order], head[into])
    onward = order[slot + (head[order[slot]] == tail[into])]  # Of two ways out, not the way back.
    follows = sparse.csr_array((np.ones(len(into)), (into, onward)), (len(tail), len(tail)))
    return connected_components(follows, directed=False)[1]


def _chain_ends(
    chain: np.ndarray, tail: np.ndarray, head: np.ndarray, passing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each chain's first and last node; -1 for a ring, which has neither."""
    first, last = np.full((2, chain.max() + 1), -1)
    first[chain[~passing[tail]]] = tail[~passing[tail]]
    last[chain[~passing[head]]] = head[~passing[head]]
    return first, last
