"""Networks as tables of nodes and edges, in FleetPy's layout."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.decoding import to_utf8
from ...core.errors import InputError
from ...core.files import write_csv
from ...core.tables import Table, TableFormat, read_table
from ...core.unpack import read_bytes, reading
from .. import coordinates
from ..build import build_network
from ..junctions.kinds import CONTROLS
from ..streets import ROAD_CLASSES, Network, find_ids
from .osm import tags as osm_tags

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}

_NODES = {
    "node_index": ["node_id", "node", "id", "osmid"],
    "pos_x": ["x", "x_coord", "lon", "lng", "long", "longitude"],
    "pos_y": ["y", "y_coord", "lat", "latitude"],
}
_NODE_OPTIONS = {"is_stop_only": ["stop_only"], "population": []}
_EDGES = {
    "from_node": ["from_node_id", "from", "source", "u"],
    "to_node": ["to_node_id", "to", "target", "v"],
}
_EDGE_OPTIONS = {
    "distance": ["distance_m", "length_m", "length"],
    "distance_km": ["length_km"],
    "travel_time": ["travel_time_s", "time_s"],
    "travel_time_min": ["time_min"],
    "speed_kmh": ["speed_kph"],
    "highway": ["road_class"],
    "lanes": [],
    "running_time": ["running_time_s"],
    "junction_delay": ["junction_delay_s"],
    "control": [],
    "crossings": [],
}
_SUFFIXES = {"csv", "tsv", "txt", "dat", "parquet", "xlsx", "gz", "bz2", "xz", "zip"}


def table_folder(path: Path) -> Path:
    """The folder of a named `nodes` or `edges` table, FleetPy's `base` folder, or else `path`."""
    if path.is_file() and path.name.lower().startswith(("nodes.", "edges.")):
        return path.parent
    return path / "base" if (path / "base").is_dir() and not _files(path, "nodes") else path


def read_fleetpy(
    folder: Path, crs: str | None, length_unit: str | None, form: TableFormat
) -> Network:
    """The network in a folder of `nodes`, `edges` and `crs.info`."""
    nodes = read_table(_one_file(folder, "nodes"), _NODES, _NODE_OPTIONS, form)
    edges = read_table(_one_file(folder, "edges"), _EDGES, _EDGE_OPTIONS, form)
    ids, tail, head = nodes.ids("node_index", unique=True), *map(edges.ids, _EDGES)
    x, y = nodes.numbers("pos_x", np.nan), nodes.numbers("pos_y", np.nan)
    length_m, time_s = _lengths_and_times(edges, length_unit)
    crs, notes = crs or _stated_crs(folder), []
    if crs is None and _in_degrees(x, y, find_ids(ids, tail), find_ids(ids, head), length_m):
        crs, notes = "EPSG:4326", ["Assumed longitude and latitude; network.crs settles it."]
    lanes = edges.numbers("lanes", np.nan, lenient=True)
    if np.isnan(lanes).any():
        lanes = np.where(
            np.isnan(lanes), osm_tags.each(osm_tags.lane_count, edges.texts("lanes")), lanes
        )
    network = build_network(
        ids,
        x,
        y,
        tail,
        head,
        length_m=length_m,
        time_s=time_s,
        speed_kmh=_speeds_kmh(edges, length_m),
        lanes=lanes,
        road_class=osm_tags.each(osm_tags.road_class, edges.texts("highway")),
        stop_only=nodes.flags("is_stop_only"),
        population=nodes.numbers("population", 0, minimum=0) if nodes.has("population") else None,
        crs=crs,
        source=str(folder),
        **_junctions(edges, time_s),
    )
    _check_units(network, edges.path, length_unit, form.time_unit)
    return network.noted(after=notes)


def write_fleetpy(network: Network, folder: Path) -> None:
    """Write `nodes.csv`, `edges.csv` and, if the network's place is known, `crs.info`."""
    nodes = {
        "node_index": network.node_ids,
        "is_stop_only": network.stop_only,
        "pos_x": network.x,
        "pos_y": network.y,
    }
    if network.population is not None:
        nodes["population"] = network.population
    edges = {
        "from_node": network.node_ids[network.tail],
        "to_node": network.node_ids[network.head],
        "distance": network.length_m,
        "travel_time": network.time_s,
        "source_edge_id": np.arange(network.n_links),
        "highway": np.array(ROAD_CLASSES)[network.road_class],
        "lanes": network.lanes,
        "control": np.array(CONTROLS)[network.control],
        "crossings": network.crossings,
        "junction_delay": network.junction_s,
    }
    write_csv(folder / "nodes.csv", pd.DataFrame(nodes))
    write_csv(folder / "edges.csv", pd.DataFrame(edges))
    (folder / "crs.info").unlink(missing_ok=True)
    if network.crs:
        (folder / "crs.info").write_text(network.crs, encoding="utf-8")


def _files(folder: Path, stem: str, suffixes: set[str] = _SUFFIXES) -> list[Path]:
    with reading(folder):
        names = {path: path.name.lower().split(".") for path in sorted(folder.iterdir())}
    return [
        p for p, (first, *rest) in names.items() if first == stem and rest and {*rest} <= suffixes
    ]


def _one_file(folder: Path, stem: str) -> Path:
    files = _files(folder, stem)
    if not files:
        raise InputError(
            f"{folder}: no {stem}.csv; a network's folder holds nodes.csv and edges.csv"
        )
    if len(files) > 1:
        raise InputError(f"{folder}: holds both {files[0].name} and {files[1].name}; keep one")
    return files[0]


def _stated_crs(folder: Path) -> str | None:
    for path in _files(folder, "crs", {"info"}):
        return to_utf8(read_bytes(path, 2**20), path, "save it as UTF-8").decode().strip() or None
    return None


def _lengths_and_times(edges: Table, length_unit: str | None) -> tuple[np.ndarray, np.ndarray]:
    def column(name: str) -> np.ndarray:
        return edges.numbers(name, np.nan, minimum=0)

    if edges.has("distance"):
        length_m = column("distance") * METRES[length_unit or "m"]
    else:
        length_m = column("distance_km") * METRES["km"]
    if edges.has("travel_time"):
        time_s = edges.seconds("travel_time", np.nan)
        edges.refuse(time_s < 0, "travel_time", "must be at least 0")
    else:
        time_s = column("travel_time_min") * 60
    return length_m, time_s


def _speeds_kmh(edges: Table, length_m: np.ndarray) -> np.ndarray:
    """Speeds between junctions: as given, or from the time that a link takes at its limit."""
    speed_kmh, running_s = (
        edges.numbers("speed_kmh", np.nan, minimum=0),
        edges.seconds("running_time", np.nan),
    )
    edges.refuse(running_s <= 0, "running_time", "must be above 0")
    edges.refuse((running_s > 0) & ~(length_m > 0), "running_time", "needs the link's distance")
    return np.where(running_s > 0, 3.6 * length_m / running_s, speed_kmh)


def _junctions(edges: Table, time_s: np.ndarray) -> dict[str, Any]:
    """What `write_fleetpy` keeps of junctions."""
    junction_s = edges.numbers("junction_delay", 0, minimum=0)
    too_long = (junction_s > 0) & ~(junction_s < time_s)
    edges.refuse(too_long, "junction_delay", "is a part of travel_time, and so must be less")
    if not edges.has("control"):
        return {"junction_s": junction_s}
    control = pd.Index(CONTROLS).get_indexer(
        pd.Index(edges.cells["control"].str.lower().replace("", "none"))
    )
    edges.refuse(control < 0, "control", f"must be one of {', '.join(CONTROLS)}")
    crossings = edges.numbers("crossings", 0, minimum=0, whole=True)
    return {"junction_s": junction_s, "control": control, "crossings": crossings}


def _in_degrees(
    x: np.ndarray, y: np.ndarray, tail: np.ndarray, head: np.ndarray, length_m: np.ndarray
) -> bool:
    """Whether coordinates are degrees, and not a small drawing in metres or kilometres."""
    if not coordinates.look_like_degrees(x, y):
        return False
    span = np.hypot(x[head] - x[tail], y[head] - y[tail])
    usable = (tail >= 0) & (head >= 0) & (span > 0)
    return bool(
        usable.any()
        and np.median(span[usable]) < 0.5
        and not (np.median(length_m[usable] / span[usable]) < 20)
    )


def _check_units(
    network: Network, path: Path, length_unit: str | None, time_unit: str | None
) -> None:
    """Refuse lengths and times that cannot be metres and seconds, unless their unit is set."""
    straight_m = np.hypot(*(xy[network.head] - xy[network.tail] for xy in (network.x, network.y)))
    ratio = np.median(straight_m / network.length_m)
    if network.crs and length_unit is None and ratio > 0 and not 0.35 < ratio < 2:
        doubt = (
            f"{path}: distances are about {1 / ratio:.3g} times the straight lines in metres. Set "
            f"network.length_unit ({', '.join(METRES)}), or check the coordinates and network.crs"
        )
        if ratio > 100 or 0.24 < ratio < 0.31:  # Kilometres or miles; feet.
            raise InputError(doubt)
        logging.getLogger("fleetlab").warning(doubt)  # A schematic drawing, perhaps.
    speed_kmh = np.median(3.6 * network.length_m / network.time_s)
    if time_unit is None and not 1 < speed_kmh < 200:
        raise InputError(
            f"{path}: read as metres and seconds, a typical link's speed is {speed_kmh:,.1f} km/h. "
            "Set network.format.time_unit (s, min, h), and network.length_unit if need be"
        )
