"""Where a fleet's vehicles start."""

import numpy as np

from ...core.errors import InputError
from ...core.tables import read_table
from ...network import Network
from .params import FleetParams


def start_nodes(
    name: str, params: FleetParams, network: Network, origins: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each vehicle's first node. A larger fleet starts like a smaller one, and adds to it."""
    if params.starts:
        columns = {"node": ("node_index", "node_id", "start_node", "start")}
        table = read_table(params.starts, columns, {"vehicle_id": ()}, params.format)
        table.warn_unread(
            "seat|capacity|type|shift|^start|^end|^t[01]$|time|soc|battery",
            f"Only each vehicle's node is read; the rest is set under fleets.{name}.",
        )
        if len(table) < params.size:
            raise InputError(
                f"{params.starts} has {len(table):,} rows, "
                f"but fleets.{name}.size is {params.size:,}"
            )
        nodes = network.find_nodes(table.ids("node"))[: params.size]
        table.refuse(nodes < 0, "node", "is not in the network, or is cut off from the rest")
        return nodes
    drawn = origins[(rng.random(params.size) * len(origins)).astype(int)]
    key = "start_nodes" if params.start_nodes else "depots"
    if not (ids := getattr(params, key)):
        return drawn
    nodes = network.require_nodes(ids, f"fleets.{name}.{key}")
    if key == "start_nodes" or params.depot_places is None:
        return np.resize(nodes, params.size)
    # The depots fill in turn. Vehicles for which none has room start on the street.
    turn = np.arange(params.size)[:, None]
    has_room = turn < np.broadcast_to(params.depot_places, len(nodes))
    return np.r_[nodes[np.nonzero(has_room)[1]], drawn][: params.size]
