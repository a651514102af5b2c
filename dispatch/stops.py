"""Timing a stop list: the one home of the service rules in compiled code."""

from typing import NamedTuple

import numpy as np

from ..core.jit import Records, kernel
from ..core.times import NO_TIME
from ..network.routing.labels import Routes, metres_of, ms_of, route_cost
from .state import NEVER, NONE, Schedules

KEPT, SEATS, POOLING, WAIT, RIDE, DELAY = range(6)
RULE_KEYS = {
    SEATS: "seats",
    POOLING: "pooling",
    WAIT: "max_wait_s",
    RIDE: "max_detour",
    DELAY: "max_detour or max_delay_s",
}


class Start(NamedTuple):
    """Where and when a stop list begins, and with how many on board."""

    node: int
    time_ms: int
    load: int


@kernel
def start_of(state: Records, now_ms: int) -> Start:
    """The start of any plan made for a vehicle now."""
    return Start(int(state.node), max(state.ready_ms, now_ms), int(state.load))


@kernel
def promise(rules: Records, rider: Records) -> None:
    """Set a rider's limits to those of the service rules."""
    direct_ms = ms_of(rider.direct)
    ride_ms = rules.ride_factor * (direct_ms + rules.stop_ms) + 1e-6
    rider.ride_within_ms = int(ride_ms) if ride_ms < NEVER else NEVER
    rider.pickup_by_ms = rider.asked_ms + rider.max_wait_ms
    pickup_ms = rider.pickup_by_ms if rider.pickup_ms == NO_TIME else rider.pickup_ms
    rider.dropoff_by_ms = min(
        pickup_ms + rider.ride_within_ms, rider.asked_ms + direct_ms + rules.max_delay_ms
    )


@kernel
def measure_legs(routes: Routes, metric: int, stops: Records, node: int) -> None:
    """Route each stop from the one before it."""
    for stop in stops:
        stop.leg = route_cost(routes, metric, node, stop.node)
        node = stop.node


@kernel
def time_stops(rules: Records, riders: Records, stops: Records, start: Start) -> float:
    """Write each stop's arrival time, and return the list's cost.

    Consecutive actions at one node share a stop, unless a rider is not there yet.
    """
    cost, node, arrive_ms, leave_ms = 0.0, NONE, 0, start.time_ms
    for stop in stops:
        rider = riders[stop.rider]
        earliest_ms = rider.earliest_ms if stop.change > 0 else NO_TIME
        if stop.node != node or earliest_ms > arrive_ms:
            node, arrive_ms = stop.node, max(leave_ms + ms_of(stop.leg), earliest_ms)
            leave_ms = arrive_ms + rules.stop_ms
        stop.arrive_ms = arrive_ms
        per_ms = rules.per_wait_ms if stop.change > 0 else rules.per_rider_ms
        cost += rules.per_m * metres_of(stop.leg) + per_ms * (arrive_ms - rider.asked_ms)
    return cost + rules.per_vehicle_ms * (leave_ms - start.time_ms)


@kernel
def broken_rule(rules: Records, riders: Records, stops: Records, load: int) -> tuple[int, int]:
    """The first rule that a timed list breaks (or KEPT), and the position at which it does."""
    for i in range(len(stops)):
        stop, rider = stops[i], riders[stops[i].rider]
        if stop.change > 0:
            if load + stop.change > rules.seats:
                return SEATS, i
            if load and not rules.pooling:
                return POOLING, i
            if stop.arrive_ms > rider.pickup_by_ms:
                return WAIT, i
        elif stop.arrive_ms - boarding_ms(riders, stops, i) > rider.ride_within_ms:
            return RIDE, i
        elif stop.arrive_ms > rider.dropoff_by_ms:
            return DELAY, i
        load += stop.change
    return KEPT, NONE


@kernel
def feasible_cost(rules: Records, riders: Records, stops: Records, start: Start) -> float:
    """Time a list and return its cost, which is infinite if it breaks a rule."""
    cost = time_stops(rules, riders, stops, start)
    return cost if broken_rule(rules, riders, stops, start.load)[0] == KEPT else np.inf


@kernel
def boarding_ms(riders: Records, stops: Records, dropoff: int) -> int:
    """When the rider who alights at position `dropoff` boarded, or is planned to."""
    rider = stops[dropoff].rider
    if riders[rider].pickup_ms == NO_TIME:
        for i in range(dropoff - 1, -1, -1):
            if stops[i].rider == rider:
                return stops[i].arrive_ms
    return riders[rider].pickup_ms


@kernel
def retime(schedules: Schedules, routes: Routes, vehicle: int, now_ms: int) -> None:
    """Bring a vehicle's times, cost and riders' limits in force up to date, if they are not."""
    state = schedules.vehicles[vehicle]
    start = start_of(state, now_ms)
    if state.timed_ms == start.time_ms:
        return
    rules, riders = schedules.rules[state.fleet], schedules.riders
    stops = schedules.stops[vehicle, : state.n_stops]
    # Only the first leg changes as a vehicle moves; a change of link times re-measures them all.
    measure_legs(routes, rules.metric, stops[:1], start.node)
    state.cost, state.timed_ms = time_stops(rules, riders, stops, start), start.time_ms
    for i in range(len(stops)):
        rider, arrive_ms = riders[stops[i].rider], stops[i].arrive_ms
        if stops[i].change > 0 or rider.pickup_ms != NO_TIME:
            promise(rules, rider)
        if stops[i].change > 0:
            rider.pickup_by_ms = max(rider.pickup_by_ms, arrive_ms)
        else:
            ride_ms = arrive_ms - boarding_ms(riders, stops, i)
            rider.ride_within_ms = max(rider.ride_within_ms, ride_ms)
            rider.dropoff_by_ms = max(rider.dropoff_by_ms, arrive_ms)


@kernel
def write_stop(stop: Records, riders: Records, rider: int, pickup: bool) -> None:
    """Make `stop` a rider's pick-up or drop-off."""
    stop.rider = rider
    stop.node = riders[rider].origin if pickup else riders[rider].destination
    stop.change = riders[rider].party if pickup else -riders[rider].party


@kernel
def copy_stops(source: Records, target: Records) -> None:
    """Copy a list to the start of `target`, which does not lie later in the same memory."""
    for i in range(len(source)):
        target[i] = source[i]
