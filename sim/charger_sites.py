"""Placing charging stations where a run's vehicles fall idle."""

import numpy as np

from ..agents.energy.params import ChargerSet
from ..core.errors import InputError
from ..network import Network
from ..network.zones import cluster
from ..results import Run
from .scenario import ReplayParams, Scenario


def without_batteries(scenario: Scenario) -> Scenario:
    """The scenario of the first run, which is the same for any seed, battery and charger."""
    fleets = {}
    for name, fleet in scenario.fleets.items():
        types = {k: t.model_copy(update={"battery": None}) for k, t in fleet.vehicle_types.items()}
        usual = type(fleet).model_fields["charging"].default
        fleets[name] = fleet.model_copy(
            update={"battery": None, "vehicle_types": types, "charging": usual}
        )
    changes = {"fleets": fleets, "chargers": [], "seed": 0, "replay": ReplayParams(duration_s=0)}
    return scenario.model_copy(update=changes | {"electricity": Scenario().electricity})


def idle_nodes(run: Run) -> dict[str, np.ndarray]:
    """By fleet, the ids of the nodes at which vehicles left their last rider."""
    empty = run.legs[(run.legs["kind"] == "stop") & (run.legs["occupancy"] == 0)]
    return {f: empty["to_node"][empty["vehicle_class"] == f].to_numpy() for f in run.kpis["fleets"]}


def place_stations(chargers: ChargerSet, ids: np.ndarray, network: Network) -> np.ndarray:
    """The nodes, among some where vehicles fell idle, nearest the centres of their k-means."""
    nodes, times = np.unique(network.find_nodes(ids), return_counts=True)
    if not chargers.count or len(nodes) < chargers.count:
        raise InputError(
            f"chargers.count is {chargers.count}, but vehicles with batteries fall idle at only "
            f"{len(nodes)} nodes"
        )
    xy = np.column_stack([network.x[nodes], network.y[nodes]])
    fit = cluster(xy, chargers.count, 0, times)
    site = np.asarray(fit.labels_)
    nearest = np.lexsort((np.hypot(*(xy - fit.cluster_centers_[site]).T), site))
    return np.sort(nodes[nearest[np.unique(site[nearest], return_index=True)[1]]])
