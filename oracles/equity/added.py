"""New trips between zones, as a scenario's `demand.added`."""

from typing import Any

import numpy as np

from ...core.seeds import stream
from ..assignment import Pairs
from ..base import Study
from ..planning.network import PlanningNetwork

_NODES_PER_END = 8


def added_trips(
    network: PlanningNetwork, pairs: Pairs, trips: np.ndarray, mode: str, study: Study
) -> list[dict[str, Any]]:
    """An entry for each pair that gets a whole trip. Rounding keeps the total."""
    counts = np.diff(np.rint(np.cumsum(trips)), prepend=0).astype(int)
    rng = stream(study.seed, "added trips")
    places = [_places(network, study, end) for end in Pairs._fields]
    entries = []
    for pair in np.flatnonzero(counts):
        size = min(counts[pair], _NODES_PER_END)
        nodes = (places[end][zones[pair]] for end, zones in enumerate(pairs))
        origins, destinations = (rng.choice(ids, min(size, len(ids))).tolist() for ids in nodes)
        ends = {"origins": origins, "destinations": destinations}
        entries.append({**ends, "count": int(counts[pair]), "mode": mode})
    return entries


def _places(network: PlanningNetwork, study: Study, end: str) -> list[np.ndarray]:
    """For each zone, the nodes where existing trips have this end, or else its centre."""
    centres = [network.node_ids[zone : zone + 1] for zone in range(network.n_zones)]
    if network.streets is None:
        return centres
    nodes = study.demand.trips[end].to_numpy()
    zone_of, ids = network.zone_of_street_node[nodes], network.streets.node_ids[nodes]
    return [
        ids[zone_of == zone] if zone in zone_of else centres[zone] for zone in range(len(centres))
    ]
