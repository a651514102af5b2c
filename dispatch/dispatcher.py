"""The owner of all fleets' stop lists, which checks every change to them."""

from collections.abc import Collection, Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from ..core.errors import StrategyError
from ..core.jit import specialised
from ..core.times import NO_TIME
from ..network import Router
from ..network.routing.landmarks import landmark_potentials
from . import edits
from .decisions import Insertion, Plans, Stop, listed_stops
from .insertion import best_insertion, vehicles_in_reach
from .rules import ServiceRules
from .state import NONE, new_schedules, new_search, to_ms, widened
from .stops import KEPT, RULE_KEYS, retime


class Dispatcher:
    """Applies strategies' decisions, and refuses those that break a rule.

    Fleets are given as (rules, size). Requests are numbered from the `trips` on, with room for
    `n_requests` in all. No link will ever be faster than `least_time_s`.
    """

    def __init__(
        self,
        fleets: Sequence[tuple[ServiceRules, int]],
        trips: pd.DataFrame,
        n_requests: int,
        router: Router,
        least_time_s: np.ndarray,
    ) -> None:
        potentials = landmark_potentials(router.network, least_time_s)
        self.schedules = schedules = new_schedules(fleets, n_requests, potentials)
        riders = schedules.riders[: len(trips)]
        for name in ("origin", "destination", "party"):
            riders[name] = trips[name]
        riders["asked_ms"] = np.rint(trips["earliest_s"] * 1000)
        self.request_ids = np.resize(trips["request_id"].to_numpy(), n_requests)
        self.router, self.routes = router, router.routes
        self.search = new_search(schedules, router.routes)
        self.now_ms = 0
        """The engine keeps this at its own time."""
        self.shortcuts_lost = 0
        """Withdrawals that made other riders late."""
        self.n_stops = schedules.vehicles["n_stops"]
        self._on_duty = schedules.vehicles["on_duty"]
        if fleets:  # These run for every request.
            both, search = (schedules, self.routes), self.search
            self._open_request = specialised(edits.open_request, *both, 0, 0, 0)
            self.vehicles_in_reach = specialised(vehicles_in_reach, *both, search, 0, 0, 0)
            self.best_insertion = specialised(best_insertion, *both, search, 0, 0, 0)
            self._insert = specialised(edits.insert, *both, 0, 0, 0, 0, 0)

    def add_ride(
        self, request: int, trip: int, origin: int, destination: int, asked_s: float
    ) -> None:
        """Describe a further request by the party of a trip."""
        rider = self.schedules.riders[request]
        rider["origin"], rider["destination"] = origin, destination
        rider["party"], rider["asked_ms"] = self.schedules.riders["party"][trip], to_ms(asked_s)
        self.request_ids[request] = self.request_ids[trip]

    def open_request(self, fleet: int, request: int) -> tuple[float, float]:
        """Give a request a fleet's limits, and return its direct route's seconds and metres."""
        return self._open_request(self.schedules, self.routes, fleet, request, self.now_ms)

    def extend_wait(self, fleet: int, request: int, wait_s: float) -> None:
        """Let an unassigned request wait longer."""
        edits.extend_wait(self.schedules, fleet, request, to_ms(wait_s))

    def has_boarded(self, request: int) -> bool:
        """Whether a request has been picked up."""
        return bool(self.schedules.riders["pickup_ms"][request] != NO_TIME)

    def has_alighted(self, request: int) -> bool:
        """Whether a request has been dropped off."""
        return bool(self.schedules.riders["dropoff_ms"][request] != NO_TIME)

    def riders(self, count: int) -> np.ndarray:
        """A read-only view of the first requests' RIDER records."""
        riders = self.schedules.riders[:count]
        riders.flags.writeable = False
        return riders

    def report_dropoff(self, request: int) -> None:
        """Have the engine give notice when a request is dropped off."""
        self.schedules.riders["watched"][request] = True

    def report_idle(self, fleet: int) -> None:
        """Have the engine give notice whenever one of a fleet's vehicles runs out of work."""
        self.schedules.rules["reports_idle"][fleet] = True

    def use_metrics(self, metrics: Sequence[int]) -> None:
        """Have each fleet plan with the present link times of its routing metric."""
        self.schedules.rules["metric"] = metrics
        edits.remeasure(self.schedules, self.routes)

    def occupancy(self, vehicle: int) -> int:
        """The riders on board."""
        return int(self.schedules.vehicles["load"][vehicle])

    def on_duty(self, vehicle: int) -> bool:
        """Whether a vehicle takes new requests."""
        return bool(self._on_duty[vehicle])

    def set_duty(self, vehicles: Sequence[int], on_duty: bool) -> None:
        """Have vehicles take new requests, or not."""
        self._on_duty[list(vehicles)] = on_duty

    def stops(self, vehicle: int) -> list[Stop]:
        """A vehicle's stop list."""
        return listed_stops(self.schedules.stops[vehicle, : self.n_stops[vehicle]])

    def planned_s(self, request: int) -> tuple[float, float]:
        """The planned pick-up and drop-off times of an assigned request that has not boarded."""
        vehicle = int(self.schedules.riders["vehicle"][request])
        retime(self.schedules, self.routes, vehicle, self.now_ms)
        row = self.schedules.stops[vehicle, : self.n_stops[vehicle]]
        pickup_ms, dropoff_ms = row["arrive_ms"][row["rider"] == request].tolist()
        return pickup_ms / 1000, dropoff_ms / 1000

    def insert(
        self, insertion: Insertion, fleet: range, unassigned: Collection[int]
    ) -> tuple[float, float]:
        """Apply an insertion, and return its pick-up and drop-off times."""
        request, vehicle, i, j = insertion[:4]
        if vehicle not in fleet or not self._on_duty[vehicle]:
            raise StrategyError(f"vehicle {vehicle} is not on duty in this fleet")
        if request not in unassigned:
            raise StrategyError(f"vehicle {vehicle}: request number {request} is not waiting")
        if not 0 <= i <= j <= self.n_stops[vehicle]:
            raise StrategyError(f"vehicle {vehicle}: positions {i}, {j} are not in its stop list")
        rule, victim, length, pickup_ms, dropoff_ms = self._insert(
            self.schedules, self.routes, int(vehicle), int(request), int(i), int(j), self.now_ms
        )
        if rule != KEPT:
            raise self._broken(vehicle, rule, victim)
        self.schedules = widened(self.schedules, length)
        return pickup_ms / 1000, dropoff_ms / 1000

    def replan(self, plans: Plans, fleet: range, unassigned: Collection[int]) -> list[int]:
        """Apply all of some plans or none, and return the requests that they newly assign."""
        accepted, planned = set(), set()
        for vehicle in plans:
            if not isinstance(vehicle, Integral) or vehicle not in fleet:
                raise StrategyError(f"vehicle {vehicle!r} is not in this fleet")
            retime(self.schedules, self.routes, int(vehicle), self.now_ms)
        for vehicle, plan in plans.items():
            had = self.stops(vehicle)
            boarding = self._check_order(vehicle, plan, had)
            if twice := planned & boarding:
                raise self._refusal(vehicle, min(twice), "is planned for two vehicles")
            if not self._on_duty[vehicle] and (new := boarding - {s.request for s in had}):
                raise self._refusal(vehicle, min(new), "is given to a vehicle that is off duty")
            planned |= boarding
            accepted.update(stop.request for stop in had if stop.pickup)
        for request in planned - accepted:
            if request not in unassigned:
                vehicle = next(v for v, plan in plans.items() if (request, True) in plan)
                raise StrategyError(f"vehicle {vehicle}: request number {request} is not waiting")
        for request in accepted - planned:
            vehicle = self.schedules.riders["vehicle"][request]
            raise self._refusal(vehicle, request, "was accepted and must be served")
        arrays = {int(vehicle): _as_array(plan) for vehicle, plan in plans.items()}
        for vehicle, plan in arrays.items():
            rule, victim, _ = self._judge(vehicle, plan)
            if rule != KEPT:
                raise self._broken(vehicle, rule, victim)
        for vehicle, plan in arrays.items():
            edits.adopt_plan(self.schedules, self.routes, vehicle, plan, self.now_ms)
        return sorted(map(int, planned - accepted))

    def plan_cost(self, vehicle: int, plan: Sequence[Stop]) -> float:
        """The cost of a plan for a vehicle; infinite if it breaks a service rule."""
        self._check_order(vehicle, plan, self.stops(vehicle))
        retime(self.schedules, self.routes, vehicle, self.now_ms)
        rule, _, cost = self._judge(vehicle, _as_array(plan))
        return cost if rule == KEPT else np.inf

    def withdraw(self, request: int) -> None:
        """Take back a request that has not boarded."""
        if self.schedules.riders["vehicle"][request] != NONE:
            on_time = edits.withdraw(self.schedules, self.routes, request, self.now_ms)
            self.shortcuts_lost += not on_time

    def send(self, vehicle: int, node: int, purpose: int) -> None:
        """Send a vehicle that has no stops toward a node. It can take riders on the way."""
        state = self.schedules.vehicles[vehicle]
        state["goal"], state["purpose"] = node, purpose
        edits.mark_changed(self.schedules, vehicle)

    def pull_over(self, vehicle: int, purpose: int) -> None:
        """Have a vehicle that has no stops halt at its next node."""
        self.send(vehicle, self.schedules.vehicles["node"][vehicle], purpose)

    def _judge(self, vehicle: int, plan: np.ndarray) -> tuple[int, int, float]:
        self.schedules = widened(self.schedules, len(plan))
        return edits.judge_plan(self.schedules, self.routes, vehicle, plan, self.now_ms)

    def _check_order(self, vehicle: int, plan: Sequence[Stop], had: list[Stop]) -> set[int]:
        """Check that each rider boards once and then alights. Returns those who board."""
        aboard = {s.request for s in had if not s.pickup} - {s.request for s in had if s.pickup}
        boarding, seen = set(), set(aboard)
        for request, pickup in plan:
            if not isinstance(request, Integral) or not 0 <= request < len(self.schedules.riders):
                raise StrategyError(f"vehicle {vehicle}: there is no request number {request!r}")
            if pickup and request in seen:
                raise self._refusal(vehicle, request, "is picked up twice")
            if not pickup and request not in aboard:
                raise self._refusal(vehicle, request, "is dropped off while not on board")
            if pickup:
                for group in (aboard, boarding, seen):
                    group.add(request)
            else:
                aboard.remove(request)
        if aboard:
            raise self._refusal(vehicle, min(aboard), "is never dropped off")
        return boarding

    def _broken(self, vehicle: int, rule: int, request: int) -> StrategyError:
        return self._refusal(vehicle, request, f"breaks the rule {RULE_KEYS[rule]}")

    def _refusal(self, vehicle: int, request: int, cause: str) -> StrategyError:
        return StrategyError(f"vehicle {vehicle}: request {self.request_ids[request]} {cause}")


def _as_array(plan: Sequence[Stop]) -> np.ndarray:
    return np.array(plan, np.int64).reshape(-1, 2)
