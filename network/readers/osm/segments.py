"""From street segments, as maps draw them, to links between junctions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....core.errors import InputError
from ... import roads
from ...build import build_network
from ...chains import find_chains
from ...junctions.control import Signs
from ...streets import ROAD_CLASSES, Network
from .signs import Post, with_signs

Posts = Mapping[Any, Post]


def network_of_segments(
    nodes: pd.DataFrame, segments: pd.DataFrame, posts: Posts, source: str, notes: list[str]
) -> Network:
    """A network from one-way segments and their nodes' longitude `x` and latitude `y`, by id.

    A segment has a `tail`, a `head`, a `length_m`, and the fields of a `Side`.
    """
    if segments.empty:
        raise InputError(f"{source}: no street has two of its nodes in the file")
    segments = with_signs(with_speeds(segments, notes), posts)
    links = _join(segments.assign(time_s=3.6 * segments["length_m"] / segments["speed_kmh"]))
    nodes = nodes.loc[np.union1d(links["tail"], links["head"])]
    network = network_of_links(nodes, links.assign(time_s=np.nan), "EPSG:4326", source)
    return network.noted(before=[*notes, f"Joined {len(segments):,} segments between junctions."])


def network_of_links(
    nodes: pd.DataFrame, links: pd.DataFrame, crs: str | None, source: str, all_signs: bool = True
) -> Network:
    """`build_network` for a table of nodes, indexed by id, and one of links `with_signs`."""
    names = ("length_m", "time_s", "speed_kmh", "lanes", "road_class", "street_name")
    values: dict[str, Any] = {name: links[name] for name in names}
    sign, crossings, ring = (links[name].to_numpy() for name in ("sign", "crossings", "ring"))
    values |= {"crs": crs, "source": source, "signs": Signs(sign, crossings, ring, all_signs)}
    return build_network(
        nodes.index, nodes["x"], nodes["y"], links["tail"], links["head"], **values
    )


def with_speeds(segments: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Segments whose unknown `speed_kmh` is their class's median here, or else its usual one."""
    speed_kmh = segments["speed_kmh"].to_numpy(copy=True)
    road_class = segments["road_class"].to_numpy()
    unknown = ~(speed_kmh > 0)
    assumed = []
    for number in np.unique(road_class[unknown]):
        alike = (road_class == number) & ~segments["living"].to_numpy()
        known = speed_kmh[alike & ~unknown]
        # Where few roads are tagged, those few are the exceptions.
        typical = len(known) >= max(1, 0.2 * alike.sum())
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
    chains = find_chains(*np.split(ends, 2))
    grouped = segments.reset_index(drop=True).groupby(chains.number)
    longest = segments.iloc[grouped["length_m"].idxmax().to_numpy()]
    sums = grouped[["length_m", "time_s", "crossings"]].sum()
    joined = {str(name): sums[name].to_numpy() for name in sums}
    time_s = joined.pop("time_s")
    joined |= {"speed_kmh": 3.6 * joined["length_m"] / np.where(time_s > 0, time_s, np.nan)}
    joined |= {"sign": grouped["sign"].max().to_numpy()}
    return longest.assign(tail=ids[chains.tail], head=ids[chains.head], **joined)
