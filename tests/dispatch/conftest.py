"""A slow, obvious twin of the kernels. It knows only the rules as written, and travel times."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

from fleetlab.dispatch import Stop

SLACK = 1e-6


class Reference:
    """Plain Python that prices any stop list."""

    def __init__(self, simulation):
        self.fleet = fleet = simulation.operators["sav"].view
        self.rules, self.trips = fleet.rules, simulation.demand.trips.to_dict("records")
        self.dispatcher, self.chargers = simulation.dispatcher, simulation.stations.node
        nodes, network = np.arange(fleet.network.n_nodes), fleet.network
        self.time_s, self.length_m = (m.tolist() for m in fleet.travel(nodes[:, None], nodes))
        streets = nx.MultiGraph()
        columns = (network.tail, network.head, network.length_m)
        streets.add_weighted_edges_from(zip(*(c.tolist() for c in columns), strict=True))
        self.walk_m = dict(nx.all_pairs_dijkstra_path_length(streets))
        shares = np.cumsum([shift.share for shift in self.rules.shifts])
        ends = np.rint(shares / shares[-1:] * len(fleet.vehicles))
        self.shift = [len(ends) and self.rules.shifts[(ends <= v).sum()] for v in fleet.vehicles]
        self.room = [(int(fleet.seats(v)), int(fleet.wheelchair_places(v))) for v in fleet.vehicles]

    def rider(self, request):
        """What has been settled for a request: its stops, and when it is there or boarded."""
        return self.dispatcher.schedules.riders[request]

    def stop_pairs(self, request):
        trip, rules, rider = self.trips[request], self.rules, self.rider(request)
        choosing = rules.stop_choices and rules.stop_choices > 1
        if not choosing or trip["wheelchairs"] or rider["most_tried"]:
            return [(rider["origin"], rider["destination"])]
        stops = self.walk_m if rules.stops == "anywhere" else rules.stops
        near = (
            [stop for stop in stops if self.walk_m[trip[end]][stop] <= rules.max_walk_m]
            for end in ("origin", "destination")
        )
        return [(first, last) for first, last in itertools.product(*near) if first != last]

    def cost(self, vehicle, plan, chosen=None, has_choice=False, strict=True):
        """`chosen` has the stops of a request that has not been given any, maybe among several."""
        fleet, rules, weights, shift = self.fleet, self.rules, self.rules.cost, self.shift[vehicle]
        node, leave_s = int(fleet.node(vehicle)), float(fleet.ready_s(vehicle))
        listed = fleet.stops(vehicle)
        aboard = {
            r: int(self.rider(r)["pickup_ms"]) / 1000 for r, _ in listed if (r, True) not in listed
        }
        seats, wheelchair_places = self.room[vehicle]
        start_s, arrive_s, cost, driven_m, broken = leave_s, None, 0, 0, False
        for request, pickup in plan:
            trip, rider = self.trips[request], self.rider(request)
            ends = (chosen or {}).get(request) or (rider["origin"], rider["destination"])
            to_s, from_s = (
                round(3.6 * self.walk_m[trip[door]][stop] / rules.walk_speed_kmh, 3)
                for door, stop in zip(("origin", "destination"), ends, strict=True)
            )
            there, booked = ends[not pickup], trip["earliest_s"] > trip["request_s"]
            ready_s = int(rider["earliest_ms"]) / 1000
            if request in (chosen or {}) and has_choice:
                ready_s = max(trip["earliest_s"], fleet.now_s) + to_s
            duty_s = shift.start_s if shift and booked and pickup else -math.inf
            if (
                arrive_s is None
                or there != node
                or max(ready_s * pickup, duty_s) > arrive_s + SLACK
            ):
                arrive_s = max(max(leave_s, duty_s) + self.time_s[node][there], ready_s * pickup)
                driven_m += self.length_m[node][there]
                node, leave_s = there, arrive_s + rules.stop_s
            added_s = rules.rider_stop_s * trip["party"] + self._own(trip, "boarding_s", 0)
            added_s += rules.wheelchair_stop_s * trip.get("wheelchairs", 0)
            leave_s += added_s
            since_s, direct_s = arrive_s - trip["earliest_s"], self.time_s[ends[0]][ends[1]]
            if pickup:
                broken |= bool(aboard) and not rules.pooling
                broken |= since_s - to_s > self._own(trip, "max_wait_s", rules.max_wait_s) + SLACK
                broken |= bool(shift) and booked and arrive_s >= shift.end_s
                aboard[request] = arrive_s
                cost += weights.per_wait_h * since_s / 3600
            else:
                detour = math.inf if rules.max_detour is None else rules.max_detour
                longest_s = (1 + detour) * (direct_s + rules.stop_s + added_s)
                broken |= arrive_s - aboard.pop(request) > longest_s + SLACK
                if rules.max_delay_s is not None or rules.max_delay_factor is not None:
                    most_s = (rules.max_delay_s or 0) + (rules.max_delay_factor or 0) * direct_s
                    broken |= since_s - to_s - direct_s > most_s + SLACK
                broken |= arrive_s + from_s > self._own(trip, "arrive_by_s", math.inf) + SLACK
                cost += weights.per_rider_h * (since_s + from_s) / 3600
                cost += weights.per_walk_h * (to_s + from_s) / 3600
            chairs = sum(self.trips[r].get("wheelchairs", 0) for r in aboard)
            broken |= sum(self.trips[r]["party"] for r in aboard) - chairs > seats
            broken |= chairs > wheelchair_places
            if strict and broken:
                return math.inf
        if strict is True and not aboard and self._ends_badly(vehicle, node, leave_s, driven_m):
            return math.inf
        return (
            cost
            + weights.per_km * driven_m / 1000
            + weights.per_vehicle_h * (leave_s - start_s) / 3600
        )

    def _ends_badly(self, vehicle, node, free_s, driven_m):
        """Whether a list leaves no time for the vehicle's appointment, or eats its reserve."""
        state = self.dispatcher.vehicles[vehicle]
        leave_s = max(free_s, self.dispatcher.schedules.rules["check_ms"][0] / 1000)
        late = leave_s > state["free_by_ms"] / 1000 + SLACK
        if (there := state["next_node"]) >= 0:
            leave_s = max(leave_s, state["next_from_ms"] / 1000)
            late |= leave_s + self.time_s[node][there] > state["next_by_ms"] / 1000 + SLACK
        if late or not (battery := self.rules.battery):
            return late
        there = min(self.chargers, key=lambda c: (self.time_s[node][c], self.length_m[node][c]))
        until_s = -math.inf
        if state["booked_node"] >= 0:
            there, until_s = state["booked_node"], state["booked_until_ms"] / 1000
            driven_m += state["booked_m"]
        until_s, shift = max(until_s, free_s + self.time_s[node][there]) + 60, self.shift[vehicle]
        duty_s = np.clip(until_s, shift.start_s, shift.end_s) - shift.start_s if shift else until_s
        km = (state["odometer_m"] + driven_m + self.length_m[node][there]) / 1000
        used_kwh = km * battery.kwh_per_km * max(battery.by_speed.values(), default=1)
        left_kwh = state["kwh"] - used_kwh - battery.idle_kw * duty_s / 3600
        return left_kwh < state["reserve_kwh"]

    def may_take(self, vehicle, request):
        trip, state = self.trips[request], self.dispatcher.vehicles[vehicle]
        return (state["on_duty"] or trip["earliest_s"] > trip["request_s"]) and not state["away"]

    def added_by_insertions(self, vehicle, request):
        """What each feasible insertion adds."""
        old = self.fleet.stops(vehicle)
        plans = (
            [*old[:i], Stop(request, True), *old[i:j], Stop(request, False), *old[j:]]
            for i, j in itertools.combinations_with_replacement(range(len(old) + 1), 2)
        )
        pairs = self.stop_pairs(request) * bool(self.may_take(vehicle, request))
        tried = itertools.product(plans, pairs)
        costs = (self.cost(vehicle, plan, {request: ends}, len(pairs) > 1) for plan, ends in tried)
        before = self.cost(vehicle, old, strict=False)
        return [cost - before for cost in costs if cost < math.inf]

    def best_order(self, vehicle, plan, aboard, waiting):
        cost = self.cost(vehicle, plan, strict="so far" if aboard or waiting else True)
        if cost == math.inf or not (aboard or waiting):
            return cost
        drop = [([*plan, Stop(r, False)], aboard - {r}, waiting) for r in aboard]
        pick = [([*plan, Stop(r, True)], aboard | {r}, waiting - {r}) for r in waiting]
        return min(self.best_order(vehicle, *step) for step in drop + pick)

    def best_batch(self, new, rejection_cost):
        """The least objective over every way to share out the requests that have not boarded."""
        lists = {vehicle: self.fleet.stops(vehicle) for vehicle in self.fleet.vehicles}
        accepted = {r for stops in lists.values() for r, pickup in stops if pickup}
        waiting, best = accepted | set(new), {frozenset(): 0}
        for vehicle, stops in lists.items():
            aboard = {r for r, _ in stops} - accepted
            allowed = [r for r in waiting if self.may_take(vehicle, r) or (r, True) in stops]
            groups = (
                set(g) for n in range(len(allowed) + 1) for g in itertools.combinations(allowed, n)
            )
            costs = [(group, self.best_order(vehicle, [], aboard, group)) for group in groups]
            costs.append(
                ({r for r, pickup in stops if pickup}, self.cost(vehicle, stops, strict=False))
            )
            before, best = best, {}
            for (taken, so_far), (group, cost) in itertools.product(before.items(), costs):
                if cost < math.inf and not taken & group:
                    best[taken | group] = min(best.get(taken | group, math.inf), so_far + cost)
        return min(
            cost + rejection_cost * len(waiting - taken)
            for taken, cost in best.items()
            if accepted <= taken
        )

    @staticmethod
    def _own(trip, column, otherwise):
        return otherwise if math.isnan(trip.get(column, math.nan)) else trip[column]


@pytest.fixture(scope="session")
def reference_of():
    return Reference
