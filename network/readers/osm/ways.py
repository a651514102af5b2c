"""OpenStreetMap's ways and nodes, from whichever source, gathered into a network."""

import array
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd
from pyproj import Geod

from ....core.errors import InputError
from ...build import MAX_NODES
from ...streets import Network
from .segments import network_of_segments
from .signs import Post, post_of
from .tags import Side, Tags, directions, is_street, side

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
        if not (ways := directions(tags)):
            self._skipped["closed to cars" if is_street(tags) else tags["highway"]] += 1
            return
        self._sides += [(len(self._sizes), *side(tags, direction)) for direction in ways]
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
        if not self._sides:
            raise InputError(f"{self.source}: holds no public streets for cars")
        count = len({row[0] for row in self._sides})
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
        segments = _segments(_pieces(nodes, way), self._sides)
        nodes = nodes.loc[~nodes.index.duplicated()]
        return network_of_segments(nodes, segments, self._posts, self.source, notes)


def _pieces(points: pd.DataFrame, way: np.ndarray) -> pd.DataFrame:
    """A row for each two consecutive points of a way, if both have a place."""
    refs, lon, lat = points.index.to_numpy(), points["x"].to_numpy(), points["y"].to_numpy()
    a = np.flatnonzero((np.diff(way) == 0) & (np.diff(refs) != 0) & ~np.isnan(np.diff(lon)))
    length_m = Geod(ellps="WGS84").inv(lon[a], lat[a], lon[a + 1], lat[a + 1])[2]
    return pd.DataFrame({"way": way[a], "a": refs[a], "b": refs[a + 1], "length_m": length_m})


def _segments(pieces: pd.DataFrame, sides: list[tuple]) -> pd.DataFrame:
    """A row for each direction in which a piece is driven."""
    both = pieces.merge(pd.DataFrame(sides, columns=["way", *Side._fields]), on="way")
    return both.assign(
        tail=np.where(both["forward"], both["a"], both["b"]),
        head=np.where(both["forward"], both["b"], both["a"]),
    )
