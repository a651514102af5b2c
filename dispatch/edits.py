"""Compiled changes to the schedules."""

import numpy as np

from ..core.jit import kernel
from ..core.times import NO_TIME
from ..network.routing.labels import Routes, metres_of, ms_of, route_cost
from .insertion import write_insertion
from .state import NONE, Schedules
from .stops import (
    KEPT,
    broken_rule,
    copy_stops,
    measure_legs,
    promise,
    retime,
    start_of,
    time_stops,
    write_stop,
)


@kernel
def open_request(
    schedules: Schedules, routes: Routes, fleet: int, request: int, now_ms: int
) -> tuple[float, float]:
    """Give a request a fleet's limits, and return its direct route's seconds and metres."""
    rules, rider = schedules.rules[fleet], schedules.riders[request]
    rider.direct = route_cost(routes, rules.metric, rider.origin, rider.destination)
    rider.earliest_ms = max(rider.asked_ms, now_ms + rules.min_wait_ms)
    rider.max_wait_ms = rules.max_wait_ms
    promise(rules, rider)
    return ms_of(rider.direct) / 1000, metres_of(rider.direct)


@kernel
def extend_wait(schedules: Schedules, fleet: int, request: int, max_wait_ms: int) -> None:
    """Let an unassigned request wait longer."""
    rider = schedules.riders[request]
    rider.max_wait_ms = max(rider.max_wait_ms, max_wait_ms)
    promise(schedules.rules[fleet], rider)


@kernel
def relocate(schedules: Schedules, vehicle: int, node: int, ready_ms: int) -> None:
    """Record where and when a vehicle can next be diverted."""
    vehicles, state = schedules.vehicles, schedules.vehicles[vehicle]
    state.ready_ms, state.timed_ms = ready_ms, NO_TIME
    if state.node == node:
        return
    if state.node != NONE:
        if state.previous_here == NONE:
            schedules.first_here[state.fleet, state.node] = state.next_here
        else:
            vehicles[state.previous_here].next_here = state.next_here
        if state.next_here != NONE:
            vehicles[state.next_here].previous_here = state.previous_here
    state.node, state.previous_here = node, NONE
    state.next_here = schedules.first_here[state.fleet, node]
    if state.next_here != NONE:
        vehicles[state.next_here].previous_here = vehicle
    schedules.first_here[state.fleet, node] = vehicle


@kernel
def mark_changed(schedules: Schedules, vehicle: int) -> None:
    """Note that a vehicle has something new to do."""
    state = schedules.vehicles[vehicle]
    state.timed_ms = NO_TIME
    if not state.changed:
        state.changed = True
        schedules.changed[0] += 1
        schedules.changed[schedules.changed[0]] = vehicle


@kernel
def insert(
    schedules: Schedules, routes: Routes, vehicle: int, request: int, i: int, j: int, now_ms: int
) -> tuple[int, int, int, int, int]:
    """Make an insertion unless it breaks a rule.

    Returns the rule broken (or KEPT) and for whom, the new list's length, and the two new times.
    """
    retime(schedules, routes, vehicle, now_ms)
    n = schedules.vehicles[vehicle].n_stops
    trial = schedules.stops[-1, : n + 2]
    write_insertion(schedules.riders, schedules.stops[vehicle, :n], request, i, j, trial)
    rule, victim, _ = _judge_scratch(schedules, routes, vehicle, n + 2, now_ms)
    if rule == KEPT:
        _adopt_scratch(schedules, vehicle, n + 2)
    return rule, victim, n + 2, trial[i].arrive_ms, trial[j + 1].arrive_ms


@kernel
def judge_plan(
    schedules: Schedules, routes: Routes, vehicle: int, plan: np.ndarray, now_ms: int
) -> tuple[int, int, float]:
    """The rule that a plan (rows of request, is pick-up) breaks, for whom, and its cost."""
    for k in range(len(plan)):
        write_stop(schedules.stops[-1, k], schedules.riders, plan[k, 0], plan[k, 1] != 0)
    return _judge_scratch(schedules, routes, vehicle, len(plan), now_ms)


@kernel
def adopt_plan(
    schedules: Schedules, routes: Routes, vehicle: int, plan: np.ndarray, now_ms: int
) -> None:
    """Give a vehicle a plan that has been judged."""
    judge_plan(schedules, routes, vehicle, plan, now_ms)
    _adopt_scratch(schedules, vehicle, len(plan))


@kernel
def withdraw(schedules: Schedules, routes: Routes, request: int, now_ms: int) -> bool:
    """Take a request that has not boarded out of its vehicle's list.

    Returns whether the others stay on time. They can fail to only if its stop was at a stop-only
    node, and the way through that node was a shortcut.
    """
    riders, vehicle = schedules.riders, schedules.riders[request].vehicle
    retime(schedules, routes, vehicle, now_ms)
    stops, n = schedules.stops[vehicle, : schedules.vehicles[vehicle].n_stops], 0
    for stop in stops:
        if stop.rider != request:
            schedules.stops[-1, n] = stop
            n += 1
    if _judge_scratch(schedules, routes, vehicle, n, now_ms)[0] != KEPT:
        # Boarding sooner would lengthen someone's ride, so the others keep their pick-up times.
        for stop in stops:
            if stop.change > 0:
                riders[stop.rider].earliest_ms = stop.arrive_ms
    on_time = _judge_scratch(schedules, routes, vehicle, n, now_ms)[0] == KEPT
    _adopt_scratch(schedules, vehicle, n)
    riders[request].vehicle = NONE
    return on_time


@kernel
def retime_fleet(schedules: Schedules, routes: Routes, fleet: int, now_ms: int) -> None:
    """Bring all of a fleet's lists up to date."""
    for vehicle in range(len(schedules.vehicles)):
        if schedules.vehicles[vehicle].fleet == fleet:
            retime(schedules, routes, vehicle, now_ms)


@kernel
def remeasure(schedules: Schedules, routes: Routes) -> None:
    """Route every list again, after link times have changed."""
    for vehicle in range(len(schedules.vehicles)):
        state = schedules.vehicles[vehicle]
        metric = schedules.rules[state.fleet].metric
        measure_legs(routes, metric, schedules.stops[vehicle, : state.n_stops], state.node)
        state.timed_ms = NO_TIME


@kernel
def _judge_scratch(
    schedules: Schedules, routes: Routes, vehicle: int, n: int, now_ms: int
) -> tuple[int, int, float]:
    state, trial = schedules.vehicles[vehicle], schedules.stops[-1, :n]
    rules, start = schedules.rules[state.fleet], start_of(state, now_ms)
    measure_legs(routes, rules.metric, trial, start.node)
    cost = time_stops(rules, schedules.riders, trial, start)
    rule, position = broken_rule(rules, schedules.riders, trial, start.load)
    return rule, NONE if rule == KEPT else trial[position].rider, cost


@kernel
def _adopt_scratch(schedules: Schedules, vehicle: int, n: int) -> None:
    state = schedules.vehicles[vehicle]
    copy_stops(schedules.stops[-1, :n], schedules.stops[vehicle])
    state.n_stops, state.goal = n, NONE
    for stop in schedules.stops[vehicle, :n]:
        schedules.riders[stop.rider].vehicle = vehicle
    mark_changed(schedules, vehicle)
