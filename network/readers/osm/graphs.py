"""Streets from OSMnx graphs: saved as GraphML, or downloaded by place name."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd

from ....core.errors import InputError
from ... import coordinates
from ...streets import Network
from . import tags as osm_tags
from .segments import LINK_COLUMNS, network_of_links, network_of_segments, with_speeds

MAX_PLACE_KM2 = 50_000
_EXTRA_TAGS = ["motorcar", "motor_vehicle", "vehicle"]
_EXTRA_TAGS += [f"{key}:{way}" for key in ("lanes", "maxspeed") for way in ("forward", "backward")]


def read_graphml(data: bytes, path: Path, crs: str | None) -> Network:
    """The network in a GraphML file. Its nodes stay as they are, since requests may name them."""
    if b"<!ENTITY" in data:
        raise InputError(f"{path}: XML entities are not allowed")
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except Exception as error:  # Damaged files fail in any number of ways.
        raise InputError(f"{path}: not a readable GraphML file ({error})") from None
    notes = []
    nodes, links = _tables(graph, str(path), notes)
    crs = crs or _stated_crs(graph)
    if crs is None and coordinates.look_like_degrees(nodes["x"].to_numpy(), nodes["y"].to_numpy()):
        crs = "EPSG:4326"
        notes.append("Assumed longitude and latitude; network.crs settles it.")
    if not (links["time_s"] > 0).all():
        links = with_speeds(links, notes)
    return network_of_links(nodes, links, crs, str(path)).noted(before=notes)


def download_place(place: str) -> Network:
    """The public streets for cars within a named place, from Nominatim and Overpass."""
    import osmnx

    source = f"network.place '{place}'"
    settings: Any = osmnx.settings
    saved = settings.use_cache, settings.useful_tags_way
    # OSMnx's own cache would appear in the working directory.
    settings.use_cache, settings.useful_tags_way = False, [*saved[1], *_EXTRA_TAGS]
    try:
        area = osmnx.geocode_to_gdf(place)
        if (km2 := area.to_crs("EPSG:6933").area.sum() / 1e6) > MAX_PLACE_KM2:
            raise ValueError(f"it covers {km2:,.0f} km², and the limit is {MAX_PLACE_KM2:,}")
        polygon: Any = area.geometry.iloc[0]
        graph = osmnx.graph_from_polygon(
            polygon, network_type="drive", simplify=False, retain_all=True
        )
    except OSError as error:
        raise InputError(
            f"{source}: cannot reach OpenStreetMap ({type(error).__name__}); check the connection, "
            "or give a downloaded extract as network.path"
        ) from None
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{source}: {error}") from None
    finally:
        settings.use_cache, settings.useful_tags_way = saved
    notes = [f"Read OpenStreetMap's streets for {area['display_name'].iloc[0]}."]
    return network_of_segments(*_tables(graph, source, notes), source, notes)


def _tables(graph: Any, source: str, notes: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The graph's nodes, indexed by id, and its one-way links that cars may use."""
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", str(node)) for node in graph)
    as_id = int if whole else str
    places = [
        (_number(node.get("x", node.get("lon"))), _number(node.get("y", node.get("lat"))))
        for _, node in graph.nodes(data=True)
    ]
    nodes = pd.DataFrame(places, index=[as_id(node) for node in graph], columns=["x", "y"])
    rows, barred = [], 0
    for u, v, attributes in graph.edges(data=True):
        tags = {key: str(value) for key, value in attributes.items()}
        if "highway" in tags and not osm_tags.is_drivable(tags):
            barred += 1
            continue
        rows += [(as_id(a), as_id(b), *_link(tags)) for a, b in _ways(graph, u, v, tags)]
    if barred:
        notes.append(f"Dropped {barred:,} links that are not public streets for cars.")
    if not rows:
        raise InputError(f"{source}: holds no public streets for cars")
    return nodes, pd.DataFrame(rows, columns=LINK_COLUMNS)


def _ways(graph: Any, u: Any, v: Any, tags: osm_tags.Tags) -> Iterator[tuple[Any, Any]]:
    """The directions of an edge. An undirected OSMnx graph keeps a one-way street's in tags."""
    if graph.is_directed():
        yield u, v
    elif not _two_way(tags) and {tags.get("from"), tags.get("to")} == {u, v}:
        yield tags["from"], tags["to"]
    else:
        yield from ((u, v), (v, u))


def _link(tags: osm_tags.Tags) -> tuple[float, float, float, float, int]:
    direction = "backward" if tags.get("reversed") == "True" else "forward"
    speed_kmh = _number(tags.get("speed_kph"))
    if not speed_kmh > 0:
        speed_kmh = osm_tags.speed_kmh(tags.get(f"maxspeed:{direction}", tags.get("maxspeed", "")))
    return (
        _number(tags.get("length")),
        _number(tags.get("travel_time")),
        speed_kmh,
        osm_tags.lanes_toward(tags, direction, _two_way(tags)),
        osm_tags.road_class(tags.get("highway", "")),
    )


def _two_way(tags: osm_tags.Tags) -> bool:
    return tags.get("oneway", "").lower() in ("false", "no", "0")


def _stated_crs(graph: Any) -> str | None:
    stated = str(graph.graph.get("crs", ""))
    old_style = re.search(r"init\W+(epsg:\d+)", stated, re.IGNORECASE)
    return old_style[1].upper() if old_style else stated or None


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan
