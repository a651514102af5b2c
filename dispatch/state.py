"""The arrays that hold requests, fleet vehicles and stop lists. Times are whole milliseconds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.jit import Records
from ..core.times import NO_TIME
from ..network.routing.labels import Routes
from ..network.routing.reach import Reach, new_reach
from .rules import ServiceRules

NONE = -1
NEVER = 1 << 50

RULES = np.dtype(
    [
        ("stop_ms", "i8"),
        ("min_wait_ms", "i8"),
        ("max_wait_ms", "i8"),
        ("max_delay_ms", "i8"),
        ("ride_factor", "f8"),
        ("per_m", "f8"),
        ("per_rider_ms", "f8"),
        ("per_wait_ms", "f8"),
        ("per_vehicle_ms", "f8"),
        ("seats", "i4"),
        ("metric", "i4"),
        ("pooling", "?"),
        ("reports_idle", "?"),  # whether Python hears when a vehicle runs out of work
    ],
    align=True,
)

RIDER = np.dtype(
    [
        # The limits in force: those promised, widened to what the present plan achieves if traffic
        # has made it late. So a broken limit can be kept as it is, but never made worse.
        ("pickup_by_ms", "i8"),
        ("dropoff_by_ms", "i8"),
        ("ride_within_ms", "i8"),
        ("earliest_ms", "i8"),
        ("asked_ms", "i8"),  # when the wait starts: the request, or its earliest pick-up time
        ("max_wait_ms", "i8"),
        ("direct", "i8"),  # its route cost when it was made, from which its limits follow
        ("direct_now", "i8"),  # the same, as of the last search for vehicles
        ("pickup_ms", "i8"),
        ("dropoff_ms", "i8"),
        ("origin", "i4"),
        ("destination", "i4"),
        ("party", "i4"),
        ("vehicle", "i4"),
        ("watched", "?"),  # whether Python hears of its drop-off
    ],
    align=True,
)

FLEET_VEHICLE = np.dtype(
    [
        ("ready_ms", "i8"),  # when it can leave `node` on a new plan
        ("timed_ms", "i8"),  # the start from which its stops were timed, unless out of date
        ("cost", "f8"),  # of its stop list as timed
        ("node", "i4"),  # where it can next be diverted
        ("load", "i4"),
        ("n_stops", "i4"),
        ("next_here", "i4"),  # the fleet's other vehicles at `node`, as a doubly linked list
        ("previous_here", "i4"),
        ("goal", "i4"),  # where it drives while it has no stops, or NONE
        ("fleet", "i2"),
        ("purpose", "i1"),  # why it drives to `goal`
        ("on_duty", "?"),
        ("at_stop", "?"),
        ("changed", "?"),
    ],
    align=True,
)

STOP = np.dtype(
    [
        ("leg", "i8"),  # the route cost from the stop before
        ("arrive_ms", "i8"),
        ("rider", "i4"),
        ("node", "i4"),
        ("change", "i4"),  # in riders on board: positive at a pick-up
    ],
    align=True,
)

OPTION = np.dtype(
    [
        ("cost", "f8"),  # what the insertion adds
        ("pickup_ms", "i8"),
        ("dropoff_ms", "i8"),
        ("vehicle", "i4"),
        ("pickup_at", "i4"),  # the positions in the old list before which the two stops go
        ("dropoff_at", "i4"),
    ],
    align=True,
)


class Schedules(NamedTuple):
    """What dispatch knows, for all fleets. Vehicles are numbered on from fleet to fleet."""

    rules: Records  # RULES by fleet
    riders: Records  # RIDER
    vehicles: Records  # FLEET_VEHICLE
    stops: Records  # STOP [vehicle, position]; the last row is scratch
    first_here: np.ndarray  # [fleet, node]: a vehicle, or NONE
    changed: np.ndarray  # [0] counts the vehicles that follow, which have new plans to start on
    potentials: np.ndarray  # for lower bounds on route costs


class Search(NamedTuple):
    """The workspace of a search for vehicles."""

    reach: Reach
    options: Records  # OPTION


def new_schedules(
    fleets: Sequence[tuple[ServiceRules, int]], n_riders: int, potentials: np.ndarray
) -> Schedules:
    """Empty schedules for fleets given as (rules, size). The caller places the vehicles."""
    sizes = [size for _, size in fleets]
    riders = np.zeros(n_riders, RIDER)
    riders["vehicle"] = NONE
    riders["pickup_ms"] = riders["dropoff_ms"] = NO_TIME
    vehicles = np.zeros(sum(sizes), FLEET_VEHICLE)
    vehicles["fleet"] = np.repeat(np.arange(len(sizes)), sizes)
    vehicles["node"] = vehicles["goal"] = NONE
    vehicles["timed_ms"] = NO_TIME
    vehicles["on_duty"] = True
    return Schedules(
        rules=np.array([_rules_record(rules) for rules, _ in fleets], RULES),
        riders=riders,
        vehicles=vehicles,
        stops=np.zeros((len(vehicles) + 1, 8), STOP),
        first_here=np.full((len(sizes), len(potentials)), NONE, np.int32),
        changed=np.zeros(len(vehicles) + 1, np.int32),
        potentials=potentials,
    )


def new_search(schedules: Schedules, routes: Routes) -> Search:
    """A workspace large enough for any fleet."""
    return Search(new_reach(routes), np.zeros(len(schedules.vehicles) + 1, OPTION))


def widened(schedules: Schedules, n_stops: int) -> Schedules:
    """Schedules in which a list of `n_stops` still has room for one more request."""
    old = schedules.stops
    if n_stops + 2 <= old.shape[1]:
        return schedules
    stops = np.zeros((len(old), n_stops + 6), STOP)
    stops[:, : old.shape[1]] = old
    return schedules._replace(stops=stops)


def to_ms(seconds: float) -> int:
    """Seconds as the kernels count them."""
    return round(seconds * 1000)


def _rules_record(rules: ServiceRules) -> tuple[float, ...]:
    cost = rules.cost
    return (
        to_ms(rules.stop_s),
        to_ms(rules.min_wait_s),
        to_ms(rules.max_wait_s),
        NEVER if rules.max_delay_s is None else to_ms(rules.max_delay_s),
        np.inf if rules.max_detour is None else 1 + rules.max_detour,
        cost.per_km / 1000,
        cost.per_rider_h / 3.6e6,
        cost.per_wait_h / 3.6e6,
        cost.per_vehicle_h / 3.6e6,
        rules.seats,
        0,
        rules.pooling,
        False,
    )
