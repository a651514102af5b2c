"""When those set out who only say by when they must arrive."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..agents.fleet.params import FleetParams
from ..demand import Demand
from ..network import Network, Router

_USUAL_DETOUR = 0.4  # Allowed for where a fleet sets no limit.


def with_departures(demand: Demand, network: Network, fleets: Iterable[FleetParams]) -> Demand:
    """The demand with an `earliest_s` for each such trip.

    It leaves time for the longest wait, ride and walks that any fleet allows, on empty roads.
    """
    if "arrive_by_s" not in demand.trips:
        return demand
    router, rules = Router(network), list(fleets) or [FleetParams()]

    def timed(trips: pd.DataFrame) -> pd.DataFrame:
        if not len(trips):
            return trips
        direct_s = router.travel(trips["origin"], trips["destination"])[0]
        longest_s = np.max([_longest_s(trips, direct_s, fleet) for fleet in rules], axis=0)
        leave_s = np.fmax(np.floor(trips["arrive_by_s"] - longest_s), trips["request_s"])
        given = trips["earliest_s"] > trips["request_s"]
        return trips.assign(earliest_s=trips["earliest_s"].where(given, leave_s))

    return replace(demand, trips=timed(demand.trips), warm_up=timed(demand.warm_up))


def _longest_s(trips: pd.DataFrame, direct_s: np.ndarray, fleet: FleetParams) -> np.ndarray:
    own = trips.reindex(columns=["max_wait_s", "boarding_s", "wheelchairs"])
    own = own.fillna({"max_wait_s": fleet.max_wait_s}).fillna(0)
    stop_s = fleet.stop_s + fleet.rider_stop_s * trips["party"] + own["boarding_s"]
    stop_s += fleet.wheelchair_stop_s * own["wheelchairs"]
    detour = _USUAL_DETOUR if fleet.max_detour is None else fleet.max_detour
    ride_s = (1 + detour) * (direct_s + stop_s)
    walks_s = 0 if fleet.stops is None else 2 * 3.6 * fleet.max_walk_m / fleet.walk_speed_kmh
    return (own["max_wait_s"] + ride_s + walks_s).to_numpy()
