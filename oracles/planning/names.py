"""What people would call a planning network's places and links."""

import numpy as np
import pandas as pd

from ...network import Network
from ...network.streets import ROAD_CLASSES
from .network import PlanningNetwork

_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


def street_names(streets: Network, links: np.ndarray) -> np.ndarray:
    """The names of some links. One that the map leaves unnamed goes by its class and direction."""
    tails = streets.tail[links]
    kinds = np.array(ROAD_CLASSES, object)[streets.road_class[links]]
    unnamed = "Unnamed " + kinds + " road, " + _directions(streets, tails)
    return np.where(streets.street_name[links] == "", unnamed, streets.street_name[links])


def main_street(streets: Network, links: np.ndarray) -> str:
    """The name that most of some links' length has."""
    lengths = pd.Series(
        streets.length_m[links] * np.where(streets.street_name[links] == "", 0.1, 1)
    )
    return str(lengths.groupby(street_names(streets, links)).sum().idxmax())


def place_names(streets: Network, nodes: np.ndarray) -> list[str]:
    """For each node, the nearest street that has a name; or else where it lies in the city."""
    named = np.flatnonzero(streets.street_name != "")
    x, y = streets.x[nodes], streets.y[nodes]
    if len(named):
        tails = streets.tail[named]
        far_m = np.hypot(streets.x[tails] - x[:, None], streets.y[tails] - y[:, None])
        return streets.street_name[named[far_m.argmin(axis=1)]].tolist()
    km = np.hypot(x - np.median(streets.x), y - np.median(streets.y)) / 1000
    return [f"{far:.1f} km {way}" for far, way in zip(km, _directions(streets, nodes), strict=True)]


def zone_names(network: PlanningNetwork) -> dict[str, str]:
    """A different name for each zone's id. A network from files keeps the user's own ids."""
    if network.streets is None:
        return {}
    names = pd.Series(place_names(network.streets, network.street_node[: network.n_zones]))
    turn = names.groupby(names).cumcount()
    names = names.where(turn == 0, names + " " + (turn + 1).astype(str))
    return dict(zip(map(str, network.node_ids), names, strict=False))


def _directions(streets: Network, nodes: np.ndarray) -> np.ndarray:
    east, north = (xy[nodes] - np.median(xy) for xy in (streets.x, streets.y))
    return np.array(_COMPASS, object)[np.rint(np.arctan2(east, north) * 4 / np.pi).astype(int)]
