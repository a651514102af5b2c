"""The cheapest way to add a request to a stop list without reordering it."""

import numpy as np

from ..core.jit import Records, kernel
from ..network.routing.labels import Routes, metres_of, ms_of, route_cost
from ..network.routing.landmarks import least_cost
from ..network.routing.reach import search_reach
from .state import NONE, Schedules, Search
from .stops import Start, feasible_cost, retime, start_of, write_stop


@kernel
def cheapest_insertion(
    routes: Routes,
    potentials: np.ndarray,
    rules: Records,
    riders: Records,
    stops: Records,
    start: Start,
    request: int,
    approach: int,
    ceiling: float,
    trial: Records,
    option: Records,
) -> None:
    """Write the best positions, and the whole new list's cost (or infinity), into `option`.

    `stops` is timed, and `approach` is the route cost from the start to the request's origin.
    The loops work with lower bounds alone. Only positions that may be in time, and may add less
    than `ceiling`, are routed and judged.
    """
    rider, n = riders[request], len(stops)
    origin, end, option.cost = rider.origin, rider.destination, np.inf
    room = rules.seats - rider.party if rules.pooling else min(0, rules.seats - rider.party)
    load, node, leave_ms = start.load, start.node, start.time_ms
    for i in range(n + 1):
        if i:
            if stops[i - 1].arrive_ms > rider.pickup_by_ms:
                return
            load, node = load + stops[i - 1].change, stops[i - 1].node
            leave_ms = stops[i - 1].arrive_ms + rules.stop_ms * (node != origin)
        to_origin = least_cost(potentials, node, origin) if i else approach
        pickup_ms = max(leave_ms + ms_of(to_origin), rider.earliest_ms)
        if load > room or pickup_ms > rider.pickup_by_ms:
            continue
        # `added` is the least that the way so far adds: in distance, and in others' delay.
        here, time_ms, aboard = origin, pickup_ms, load
        added = rules.per_m * metres_of(to_origin)
        soonest_ms = pickup_ms + rules.stop_ms + ms_of(rider.direct_now)
        least = added + rules.per_rider_ms * (soonest_ms - rider.asked_ms)
        if i < n:
            least += _least_to_go_on(potentials, rules, riders, stops[i:], origin, pickup_ms)
        for k in range(i + 1, n):  # Fastest routes are not shortest: a detour may save distance.
            least -= rules.per_m * metres_of(stops[k].leg)
        if least >= ceiling:
            continue
        for j in range(i, n + 1):
            # The next stop is reached no sooner with the drop-off before it than without.
            leg = next_ms = 0
            if j < n:
                leg = stops[j].leg if j > i else least_cost(potentials, origin, stops[j].node)
                next_ms = time_ms + ms_of(leg) + rules.stop_ms * (stops[j].node != here)
                if next_ms > _deadline_ms(riders, stops[j]):
                    break
            to_end = least_cost(potentials, here, end) if j > i else rider.direct_now
            dropoff_ms = time_ms + ms_of(to_end) + rules.stop_ms * (here != end)
            if dropoff_ms > rider.dropoff_by_ms:
                break
            least = added + rules.per_m * metres_of(to_end)
            least += rules.per_rider_ms * (dropoff_ms - rider.asked_ms)
            if j < n:
                least += _least_to_go_on(potentials, rules, riders, stops[j:], end, dropoff_ms)
            if least < ceiling:
                _write_trial(routes, rules, riders, stops, request, i, j, approach, trial)
                cost = feasible_cost(rules, riders, trial[: n + 2], start)
                if cost < option.cost:
                    option.cost, option.pickup_at, option.dropoff_at = cost, i, j
                    option.pickup_ms, option.dropoff_ms = trial[i].arrive_ms, trial[j + 1].arrive_ms
            if j == n or aboard + stops[j].change > room:
                break
            here, time_ms, aboard = stops[j].node, next_ms, aboard + stops[j].change
            added += rules.per_m * (metres_of(leg) - metres_of(stops[j].leg))
            if stops[j].change < 0:
                added += rules.per_rider_ms * max(0, time_ms - stops[j].arrive_ms)


@kernel
def _least_to_go_on(
    potentials: np.ndarray, rules: Records, riders: Records, rest: Records, node: int, at_ms: int
) -> float:
    """The least that is added by making the `rest` of a list after a stop at `node` at `at_ms`."""
    leg = least_cost(potentials, node, rest[0].node)
    delay_ms = at_ms + rules.stop_ms * (rest[0].node != node) + ms_of(leg) - rest[0].arrive_ms
    added = rules.per_m * (metres_of(leg) - metres_of(rest[0].leg))
    for k in range(len(rest)):
        stop = rest[k]
        if k and stop.change > 0 and riders[stop.rider].earliest_ms > rest[k - 1].arrive_ms:
            break  # Waiting for this rider may absorb the delay.
        if stop.arrive_ms + delay_ms > _deadline_ms(riders, stop):
            return np.inf
        if stop.change < 0:
            added += rules.per_rider_ms * max(0, delay_ms)
    return added


@kernel
def _write_trial(
    routes: Routes,
    rules: Records,
    riders: Records,
    stops: Records,
    request: int,
    i: int,
    j: int,
    approach: int,
    trial: Records,
) -> None:
    """Write an insertion, and route the legs that it changes."""
    write_insertion(riders, stops, request, i, j, trial)
    trial[0].leg = approach if i == 0 else trial[0].leg
    for k in range(max(i, 1), min(j + 3, len(stops) + 2)):
        if k <= i + 1 or k > j:
            trial[k].leg = route_cost(routes, rules.metric, trial[k - 1].node, trial[k].node)


@kernel
def write_insertion(
    riders: Records, stops: Records, request: int, i: int, j: int, target: Records
) -> None:
    """Write `stops` with the pick-up before position i and the drop-off before position j."""
    for k in range(len(stops) - 1, -1, -1):  # Backward, so that `target` may be the same list.
        target[k + (k >= i) + (k >= j)] = stops[k]
    write_stop(target[i], riders, request, True)
    write_stop(target[j + 1], riders, request, False)


@kernel
def vehicles_in_reach(
    schedules: Schedules, routes: Routes, search: Search, fleet: int, request: int, now_ms: int
) -> int:
    """List in `search.options` the vehicles on duty that could reach a request in time.

    They come nearest first. Returns their number.
    """
    rider, reach = schedules.riders[request], search.reach
    metric = schedules.rules[fleet].metric
    rider.direct_now = route_cost(routes, metric, rider.origin, rider.destination)
    search_reach(routes, metric, reach, rider.origin, rider.pickup_by_ms - now_ms)
    count = 0
    for node in reach.nodes[1 : reach.nodes[0] + 1]:
        vehicle = schedules.first_here[fleet, node]
        leave_by_ms = rider.pickup_by_ms - ms_of(reach.cost[node])
        while vehicle != NONE:
            state = schedules.vehicles[vehicle]
            search.options[count].vehicle = vehicle
            count += state.on_duty and max(state.ready_ms, now_ms) <= leave_by_ms
            vehicle = state.next_here
    return count


@kernel
def price_options(
    schedules: Schedules,
    routes: Routes,
    search: Search,
    count: int,
    request: int,
    now_ms: int,
    only_best: bool,
) -> int:
    """Price the cheapest insertion for each vehicle just listed. Returns the best one's index."""
    best, least = NONE, np.inf
    for k in range(count):
        option = search.options[k]
        state = schedules.vehicles[option.vehicle]
        retime(schedules, routes, option.vehicle, now_ms)
        cheapest_insertion(
            routes,
            schedules.potentials,
            schedules.rules[state.fleet],
            schedules.riders,
            schedules.stops[option.vehicle, : state.n_stops],
            start_of(state, now_ms),
            request,
            search.reach.cost[state.node],
            least if only_best else np.inf,
            schedules.stops[-1],
            option,
        )
        option.cost -= state.cost
        if option.cost < least:
            best, least = k, option.cost
    return best


@kernel
def best_insertion(
    schedules: Schedules, routes: Routes, search: Search, fleet: int, request: int, now_ms: int
) -> tuple[int, int, int, float, float, float]:
    """The cheapest insertion over a fleet, as the fields of an `Insertion` after its request."""
    count = vehicles_in_reach(schedules, routes, search, fleet, request, now_ms)
    best = price_options(schedules, routes, search, count, request, now_ms, True)
    option = search.options[max(best, 0)]
    vehicle = NONE if best == NONE else option.vehicle
    pickup_s, dropoff_s = option.pickup_ms / 1000, option.dropoff_ms / 1000
    return vehicle, option.pickup_at, option.dropoff_at, option.cost, pickup_s, dropoff_s


@kernel
def _deadline_ms(riders: Records, stop: Records) -> int:
    rider = riders[stop.rider]
    return rider.pickup_by_ms if stop.change > 0 else rider.dropoff_by_ms
