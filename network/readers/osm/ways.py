"""OpenStreetMap's ways and nodes, from whichever source, gathered into a network."""

import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from pyproj import Geod

from ....core.errors import InputError
from ...build import MAX_NODES
from ...bus_roads import find_bus_roads
from ...streets import Network
from .segments import network_of_segments, with_speeds
from .signs import Post, post_of
from .tags import BUS, Side, Tags, bus_lanes, directions, is_street, side

_USES = ["to_cars", "to_buses", "bus_lanes"]
_BUSWAY_KMH = 40
_MAX_WAYS = 3 * MAX_NODES
_MAX_POINTS = 40 * MAX_NODES


class Ways:
    """The points of each way that may be driven, one way after another."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.refs, self.lon, self.lat = array.array("q"), array.array("d"), array.array("d")
        self._sizes: list[int] = []
        self._sides: list[tuple] = []
        self._posts: dict[int, Post] = {}
        self._skipped: Counter[str] = Counter()
        self._seen: set[int] = set()

    def add_node(self, node_id: int, tags: Tags) -> None:
        """Note a node's sign, if it has one."""
        if post := post_of(tags):
            self._posts[node_id] = post

    def add_way(self, way_id: int, tags: Tags, points: Iterable[tuple[int, float, float]]) -> None:
        """Add a way, with the id, longitude and latitude (NaN if unknown) of each of its nodes."""
        if way_id in self._seen or "highway" not in tags:
            return
        self._seen.add(way_id)
        ways, bus_ways = directions(tags), directions(tags, BUS)
        if not ways:
            self._skipped["closed to cars" if is_street(tags) else tags["highway"]] += 1
            if not bus_ways:
                return
        for direction in dict.fromkeys((*ways, *bus_ways)):
            lanes = bus_lanes(tags, direction, len(ways) == 2) if direction in ways else 1
            uses = direction in ways, direction in bus_ways, lanes
            self._sides.append((len(self._sizes), *side(tags, direction), *uses))
        before = len(self.refs)
        for ref, lon, lat in points:
            self.refs.append(ref)
            self.lon.append(lon)
            self.lat.append(lat)
        self._sizes.append(len(self.refs) - before)
        if len(self._sizes) > _MAX_WAYS or len(self.refs) > _MAX_POINTS:
            raise InputError(
                f"{self.source}: more than {_MAX_WAYS:,} streets or {_MAX_POINTS:,} points; cut "
                "the study area out first, as with `osmium extract`"
            )

    def network(self, absent: str) -> Network:
        """The public streets for cars. `absent` says why some nodes have no place."""
        sides = pd.DataFrame(self._sides, columns=["way", *Side._fields, *_USES])
        if not sides["to_cars"].any():
            raise InputError(f"{self.source}: holds no public streets for cars")
        count = sides["way"][sides["to_cars"]].nunique()
        notes = [f"Read {count:,} OpenStreetMap ways that cars may use."]
        if skipped := self._skipped:
            commonest = ", ".join(f"{n:,} {name:.30}" for name, n in skipped.most_common(5))
            notes.append(f"Dropped {skipped.total():,} other ways (the commonest: {commonest}).")
        nodes = pd.DataFrame(
            {"x": np.array(self.lon), "y": np.array(self.lat)}, np.array(self.refs)
        )
        way = np.repeat(np.arange(len(self._sizes)), self._sizes)
        if cut := len(np.unique(way[nodes["x"].isna()])):
            notes.append(f"Dropped the parts of {cut:,} ways that {absent}.")
        segments = _segments(_pieces(nodes, way), sides)
        nodes = nodes.loc[~nodes.index.duplicated()]
        for_cars = segments[segments["to_cars"]].drop(columns=_USES).reset_index(drop=True)
        network = network_of_segments(nodes, for_cars, self._posts, self.source, notes)
        for_buses = pd.concat(
            [
                with_speeds(segments[segments["to_cars"]], []),
                segments[~segments["to_cars"]].fillna({"speed_kmh": _BUSWAY_KMH}),
            ]
        ).query("to_buses")
        time_s = 3.6 * for_buses["length_m"] / for_buses["speed_kmh"]
        return replace(network, bus_roads=find_bus_roads(network, for_buses.assign(time_s=time_s)))


def _pieces(points: pd.DataFrame, way: np.ndarray) -> pd.DataFrame:
    """A row for each two consecutive points of a way, if both have a place."""
    refs, lon, lat = points.index.to_numpy(), points["x"].to_numpy(), points["y"].to_numpy()
    a = np.flatnonzero((np.diff(way) == 0) & (np.diff(refs) != 0) & ~np.isnan(np.diff(lon)))
    length_m = Geod(ellps="WGS84").inv(lon[a], lat[a], lon[a + 1], lat[a + 1])[2]
    return pd.DataFrame({"way": way[a], "a": refs[a], "b": refs[a + 1], "length_m": length_m})


def _segments(pieces: pd.DataFrame, sides: pd.DataFrame) -> pd.DataFrame:
    """A row for each direction in which a piece is driven."""
    both = pieces.merge(sides, on="way")
    return both.assign(
        tail=np.where(both["forward"], both["a"], both["b"]),
        head=np.where(both["forward"], both["b"], both["a"]),
    )
