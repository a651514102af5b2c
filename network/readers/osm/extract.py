"""Streets from a raw OpenStreetMap extract, as XML or PBF."""

import array
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import osmium.filter
import osmium.index
import osmium.io
import osmium.osm
import pandas as pd
from pyproj import Geod

from ....core.errors import InputError
from ...build import MAX_NODES
from ...streets import Network
from . import tags as osm_tags
from .segments import network_of_segments

_MAX_WAYS = 3 * MAX_NODES
_MAX_POINTS = 40 * MAX_NODES


def read_osm(data: bytes, kind: str, path: Path) -> Network:
    """The public streets for cars in an extract of the `kind` "osm" or "pbf"."""
    streets = _Streets(path)
    try:
        _scan(osmium.io.FileBuffer(data, kind), streets)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path}: not a readable OpenStreetMap file ({error})") from None
    if not streets.sizes:
        raise InputError(f"{path}: holds no public streets for cars")
    skipped = ", ".join(f"{count:,} {name:.30}" for name, count in streets.skipped.most_common(5))
    notes = [f"Read {len(streets.sizes):,} OpenStreetMap ways that cars may use."]
    if skipped:
        notes.append(f"Dropped {streets.skipped.total():,} other ways (the commonest: {skipped}).")
    nodes = pd.DataFrame(
        {"x": np.array(streets.lon), "y": np.array(streets.lat)}, np.array(streets.refs)
    )
    segments = _segments(streets, nodes, notes)
    return network_of_segments(nodes.loc[~nodes.index.duplicated()], segments, str(path), notes)


class _Streets:
    """An osmium handler that lists each drivable way's points, one way after another."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.refs, self.lon, self.lat = array.array("q"), array.array("d"), array.array("d")
        self.sizes: list[int] = []
        self.sides: list[tuple[int, bool, float, float, int]] = []
        self.skipped: Counter[str] = Counter()
        self.seen: set[int] = set()

    def way(self, way: Any) -> None:
        tags = dict(way.tags)
        if way.deleted or way.id in self.seen:
            return
        if not osm_tags.is_drivable(tags):
            closed = osm_tags.is_drivable({"highway": tags["highway"]})
            self.skipped["closed to cars" if closed else tags["highway"]] += 1
            return
        directions = osm_tags.directions(tags)
        for direction in directions:
            speed = osm_tags.speed_kmh(tags.get(f"maxspeed:{direction}", tags.get("maxspeed", "")))
            lanes = osm_tags.lanes_toward(tags, direction, two_way=len(directions) == 2)
            road_class = osm_tags.road_class(tags["highway"])
            self.sides.append((len(self.sizes), direction == "forward", speed, lanes, road_class))
        for node in way.nodes:
            place = node.location
            self.refs.append(node.ref)
            self.lon.append(place.lon if place.valid() else np.nan)
            self.lat.append(place.lat if place.valid() else np.nan)
        self.seen.add(way.id)
        self.sizes.append(len(way.nodes))
        if len(self.sizes) > _MAX_WAYS or len(self.refs) > _MAX_POINTS:
            raise InputError(
                f"{self.path}: more than {_MAX_WAYS:,} streets or {_MAX_POINTS:,} points; cut the "
                "study area out first, as with `osmium extract`"
            )


def _scan(file: Any, streets: _Streets) -> None:
    """Nodes first and ways second, in whichever order the file has them."""
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    with osmium.io.Reader(file, osmium.osm.NODE) as reader:
        osmium.apply(reader, locations)
    with osmium.io.Reader(file, osmium.osm.WAY) as reader:
        osmium.apply(reader, osmium.filter.KeyFilter("highway"), locations, streets)
    # Nodes drawn in an editor have negative ids, which osmium's index does not hold.
    if drawn := [i for i, ref in enumerate(streets.refs) if ref < 0]:
        nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
        places = {n.id: (n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()}
        for i in drawn:
            streets.lon[i], streets.lat[i] = places.get(streets.refs[i], (np.nan, np.nan))


def _segments(streets: _Streets, points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A row for each direction between consecutive points of a way, if both are in the file."""
    way = np.repeat(np.arange(len(streets.sizes)), streets.sizes)
    refs, lon, lat = points.index.to_numpy(), points["x"].to_numpy(), points["y"].to_numpy()
    if (absent := np.isnan(lon)).any():
        count = len(np.unique(way[absent]))
        notes.append(f"Dropped the parts of {count:,} ways that name nodes absent from the file.")
    a = np.flatnonzero((np.diff(way) == 0) & (np.diff(refs) != 0) & ~absent[:-1] & ~absent[1:])
    length_m = Geod(ellps="WGS84").inv(lon[a], lat[a], lon[a + 1], lat[a + 1])[2]
    pieces = pd.DataFrame({"way": way[a], "a": refs[a], "b": refs[a + 1], "length_m": length_m})
    sides = pd.DataFrame(
        streets.sides, columns=["way", "forward", "speed_kmh", "lanes", "road_class"]
    )
    both = pieces.merge(sides, on="way")
    return both.assign(
        tail=np.where(both["forward"], both["a"], both["b"]),
        head=np.where(both["forward"], both["b"], both["a"]),
    )
