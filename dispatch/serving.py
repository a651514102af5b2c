"""What happens to a stop list as its vehicle carries it out. The engine calls these."""

from ..core.jit import Records, kernel
from ..core.times import NO_TIME
from .state import NONE, Schedules
from .stops import copy_stops


@kernel
def take_change(schedules: Schedules, position: int) -> int:
    """The vehicle at a position of `changed`, taken off it. The last one empties the list."""
    vehicle = schedules.changed[position]
    schedules.vehicles[vehicle].changed = False
    if position == schedules.changed[0]:
        schedules.changed[0] = 0
    return vehicle


@kernel
def stand(state: Records, now_ms: int) -> None:
    """Note that a vehicle is parked, and free to leave. It has no more use for a goal here."""
    state.at_stop, state.ready_ms, state.timed_ms = False, now_ms, NO_TIME
    if state.n_stops == 0 and state.goal == state.node:
        state.goal = NONE


@kernel
def actions_due(schedules: Schedules, vehicle: int, now_ms: int) -> int:
    """How many of a list's leading actions are possible here and now."""
    state = schedules.vehicles[vehicle]
    for k in range(state.n_stops):
        stop = schedules.stops[vehicle, k]
        early = stop.change > 0 and schedules.riders[stop.rider].earliest_ms > now_ms
        if early or stop.node != state.node:
            return k
    return state.n_stops


@kernel
def begin_stop(schedules: Schedules, vehicle: int, n_actions: int, now_ms: int) -> None:
    """Let riders board and alight, and take those actions off the list."""
    state = schedules.vehicles[vehicle]
    stops = schedules.stops[vehicle, : state.n_stops]
    for stop in stops[:n_actions]:
        if stop.change > 0:
            schedules.riders[stop.rider].pickup_ms = now_ms
        else:
            schedules.riders[stop.rider].dropoff_ms = now_ms
        state.load += stop.change
    copy_stops(stops[n_actions:], stops)
    state.n_stops -= n_actions
    state.at_stop, state.ready_ms = True, now_ms + schedules.rules[state.fleet].stop_ms
