"""The compiled searches against brute force, in the middle of random runs.

The reference below knows only the service rules and a table of travel times.
"""

import itertools
import math

import numpy as np
import pytest
from scipy import sparse

from fleetlab.dispatch import Matcher, Stop
from fleetlab.dispatch.alonso_mora import AlonsoMora
from fleetlab.dispatch.packing import pack
from fleetlab.sim import Simulation


class Reference:
    """Plain Python that prices any stop list, from the rules as written."""

    def __init__(self, fleet, trips):
        self.fleet, self.trips = fleet, trips.to_dict("records")
        nodes = np.arange(fleet.network.n_nodes)
        self.time_s, self.length_m = (m.tolist() for m in fleet.travel(nodes[:, None], nodes))

    def cost(self, vehicle, plan):
        fleet, rules, weights = self.fleet, self.fleet.rules, self.fleet.rules.cost
        boarded_s = fleet._dispatcher.schedules.riders["pickup_ms"] / 1000
        node, leave_s = int(fleet.node(vehicle)), float(fleet.ready_s(vehicle))
        load, start_s, arrive_s, cost = int(fleet.load(vehicle)), leave_s, None, 0
        for request, pickup in plan:
            trip = self.trips[request]
            there = trip["origin"] if pickup else trip["destination"]
            ready_s = max(trip["earliest_s"], trip["request_s"] + rules.min_wait_s) * pickup
            if arrive_s is None or there != node or ready_s > arrive_s:
                arrive_s = max(leave_s + self.time_s[node][there], ready_s)
                cost += weights.per_km * self.length_m[node][there] / 1000
                node, leave_s = there, arrive_s + rules.stop_s
            waited_s = arrive_s - trip["earliest_s"]
            direct_s = self.time_s[trip["origin"]][trip["destination"]]
            if pickup:
                if (load and not rules.pooling) or waited_s > rules.max_wait_s:
                    return math.inf
                load, boarded_s[request] = load + trip["party"], arrive_s
                cost += weights.per_wait_h * waited_s / 3600
            else:
                load, ride_s = load - trip["party"], arrive_s - boarded_s[request]
                detour = math.inf if rules.max_detour is None else rules.max_detour
                if ride_s > (1 + detour) * (direct_s + rules.stop_s) + 1e-9:
                    return math.inf
                if rules.max_delay_s is not None and waited_s - direct_s > rules.max_delay_s:
                    return math.inf
                cost += weights.per_rider_h * waited_s / 3600
            if load > rules.seats:
                return math.inf
        return cost + weights.per_vehicle_h * (leave_s - start_s) / 3600

    def added_by_best_insertion(self, vehicle, request):
        old = self.fleet.stops(vehicle)
        plans = (
            [*old[:i], Stop(request, True), *old[i:j], Stop(request, False), *old[j:]]
            for i, j in itertools.combinations_with_replacement(range(len(old) + 1), 2)
        )
        return min(self.cost(vehicle, plan) for plan in plans) - self.cost(vehicle, old)

    def best_order(self, vehicle, plan, aboard, waiting):
        cost = self.cost(vehicle, plan)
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
            groups = (
                set(g) for n in range(len(waiting) + 1) for g in itertools.combinations(waiting, n)
            )
            costs = [(group, self.best_order(vehicle, [], aboard, group)) for group in groups]
            before, best = best, {}
            for (taken, so_far), (group, cost) in itertools.product(before.items(), costs):
                if cost < math.inf and not taken & group:
                    best[taken | group] = min(best.get(taken | group, math.inf), so_far + cost)
        return min(
            cost + rejection_cost * len(waiting - taken)
            for taken, cost in best.items()
            if accepted <= taken
        )


def random_rules(seed):
    rng = np.random.default_rng(seed)
    return {
        "seats": int(rng.choice([2, 4, 6])),
        "max_wait_s": int(rng.choice([150, 300])),
        "min_wait_s": int(rng.choice([0, 0, 40])),
        "max_detour": [0.4, 1.5, None][seed % 3],
        "max_delay_s": [None, 400][seed % 2],
        "stop_s": int(rng.choice([0, 10, 30])),
        "pooling": seed % 7 != 6,
        "cost": {
            "per_km": [0.25, 3][seed % 4 == 3],
            "per_wait_h": seed % 3,
            "per_vehicle_h": seed % 5,
        },
    }


@pytest.mark.parametrize("seed", range(14))
def test_insertion_equals_brute_force(scenario, random_streets, random_trips, seed):
    lengths = []

    class Checked(Matcher):
        def match(self, fleet, requests):
            (request,) = requests
            added = {v: reference.added_by_best_insertion(v, request) for v in fleet.vehicles}
            feasible = {v: cost for v, cost in added.items() if cost < math.inf}
            assert {i.vehicle: i.cost for i in fleet.insertions(request)} == pytest.approx(feasible)
            best = fleet.best_insertion(request)
            assert (best.cost if best else math.inf) == pytest.approx(min(added.values()))
            lengths.extend(len(fleet.stops(v)) for v in feasible)
            return [best] if best else []

    trips, rules = random_trips(seed, 60, 12), random_rules(seed)
    sim = Simulation(scenario(random_streets(seed, 12), trips, size=5, matcher=Checked(), **rules))
    reference = Reference(sim.operators["sav"].view, sim.demand.trips)
    sim.run()
    assert max(lengths) >= 2


@pytest.mark.parametrize("seed", range(10))
def test_alonso_mora_without_limits_equals_exhaustive_search(
    scenario, random_streets, random_trips, seed
):
    compared = []

    class Checked(AlonsoMora):
        def match(self, fleet, requests):
            lists = [fleet.stops(vehicle) for vehicle in fleet.vehicles]
            small = len(requests) + sum(stop.pickup for stops in lists for stop in stops) <= 5
            best = reference.best_batch(requests, self.rejection_cost) if small else None
            yield from super().match(fleet, requests)
            if small:
                lists = {vehicle: fleet.stops(vehicle) for vehicle in fleet.vehicles}
                left = set(requests) - {r for stops in lists.values() for r, _ in stops}
                cost = sum(reference.cost(*pair) for pair in lists.items())
                assert cost + self.rejection_cost * len(left) == pytest.approx(best)
                compared.append(len(requests))

    limits = ("vehicles_per_request", "trips_per_vehicle", "exact_stops", "solver_nodes")
    matcher, rules = Checked(**dict.fromkeys(limits)), {**random_rules(seed), "max_wait_s": 120}
    trips = random_trips(seed, 24, 10, period_s=720)
    sim = Simulation(scenario(random_streets(seed, 10), trips, size=3, matcher=matcher, **rules))
    reference = Reference(sim.operators["sav"].view, sim.demand.trips)
    sim.run()
    assert max(compared) >= 2


@pytest.mark.parametrize("seed", range(30))
def test_the_ilp_equals_enumeration_and_its_gap_is_true_when_limited(seed):
    rng = np.random.default_rng(seed)
    rows, columns = 7, 13
    matrix = np.zeros((rows, columns))
    for column in range(columns):
        matrix[rng.choice(rows, 2 + column % 2, replace=False), column] = 1
    cost, known = -rng.uniform(4, 6, columns) * matrix.sum(axis=0), np.arange(columns) == 0
    required = matrix[:, 0] > 0
    choices = np.array(list(itertools.product([0, 1], repeat=columns)))
    cover = choices @ matrix.T
    least = (choices @ cost)[((cover <= 1) & (cover >= required)).all(axis=1)].min()

    exact = pack(cost, sparse.csc_array(matrix), required, known, None)
    assert (cost @ exact.chosen, exact.gap) == pytest.approx((least, 0), abs=1e-6)
    limited = pack(cost, sparse.csc_array(matrix), required, known, 1)
    assert (matrix @ limited.chosen <= 1).all()
    assert (matrix @ limited.chosen >= required).all()
    assert cost @ limited.chosen - limited.gap - 1e-6 <= least <= cost @ limited.chosen + 1e-6
    assert cost @ limited.chosen <= cost @ known
