"""The owner of all fleets' stop lists, which checks every change to them."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.errors import StrategyError
from ..core.jit import specialised
from ..core.times import NO_TIME
from ..network import Router
from ..network.routing.labels import ms_of
from ..network.routing.landmarks import landmark_potentials
from . import edits, energy, meeting
from . import search as searches
from .decisions import Insertion, Plans, Stop, listed_stops
from .limits import KEPT, RULE_KEYS
from .plans import check_order, newly_assigned, refusal
from .riders import describe_riders
from .rules import ServiceRules
from .state import CHECK_MS, NEVER, NONE, OPTION, Search, new_schedules, new_search, to_ms, widened
from .stops import plan_end, retime

_TRIED_FOR_A_MOVE = 48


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
        describe_riders(schedules.riders[: len(trips)], trips)
        self.trips, self.trip_of = trips, np.arange(n_requests)
        """The demand, and each request's row in it."""
        self.request_ids = np.resize(trips["request_id"].to_numpy(), n_requests)
        self.router, self.routes = router, router.routes
        self.search = new_search(schedules, router.routes)
        self.now_ms = 0
        """The engine keeps this at its own time."""
        self.shortcuts_lost = 0
        """Withdrawals that made other riders late."""
        self.reserves_lost = 0
        """Plans cut short where the fastest way on is longer than a battery has to spare."""
        self.vehicles = schedules.vehicles.view()
        """A read-only view of the FLEET_VEHICLE records."""
        self.vehicles.flags.writeable = False
        self.n_stops, self._on_duty = self.vehicles["n_stops"], self.vehicles["on_duty"]
        self._away, self._booked = self.vehicles["away"], schedules.riders["booked"]
        self._bound = self.vehicles["bound"]
        self.drivable: dict[int, np.ndarray] = {}
        """By fleet, the nodes at which its vehicles may call."""
        self._walks: dict[int, tuple[meeting.Walks, int]] = {}  # and the choices at each end
        self._spare: list[Search] = []
        self._kernels: dict[Callable, Callable] = {}

    def add_ride(
        self, request: int, trip: int, ends: tuple[int, int], asked_s: float, whole: bool
    ) -> None:
        """Describe a further request by the party of a trip: for its `whole` way, or a part."""
        rider, first = self.schedules.riders[request], self.schedules.riders[trip]
        for name in ("party", "wheelchairs", "own_wait_ms", "own_dwell_ms"):
            rider[name] = first[name]
        rider["origin"], rider["destination"] = ends
        rider["trip_origin"], rider["trip_destination"] = ends
        rider["asked_ms"] = to_ms(asked_s)
        rider["arrive_by_ms"] = first["arrive_by_ms"] if whole else NEVER
        self.request_ids[request], self.trip_of[request] = self.request_ids[trip], trip

    def set_vehicles(self, vehicles: int | slice | np.ndarray, **fields: Any) -> None:
        """Set fields of FLEET_VEHICLE that no stop list rests on yet."""
        for name, values in fields.items():
            self.schedules.vehicles[name][vehicles] = values

    def set_stops(self, request: int, ends: Sequence[int], walks_dm: Sequence[int]) -> None:
        """Say where a request boards and alights, and how far it walks."""
        rider = self.schedules.riders[request]
        rider["origin"], rider["destination"] = ends
        rider["walk_to_dm"], rider["walk_from_dm"] = walks_dm

    def confine(self, fleet: int, drivable: np.ndarray) -> None:
        """Say where a fleet's vehicles may call."""
        self.drivable[fleet] = drivable

    def offer_stops(self, fleet: int, walks: meeting.Walks, choices: int) -> None:
        """Have each of a fleet's insertions choose among several stops at each end."""
        self._walks[fleet] = walks, choices

    def open_request(self, fleet: int, request: int) -> tuple[float, float]:
        """Give a request a fleet's limits, and return its direct route's seconds and metres."""
        return self._run(edits.open_request, fleet, request, self.now_ms)

    def in_reach(self, fleet: int, request: int) -> np.ndarray:
        """The vehicles that could reach a request in time, in the search's own array."""
        return self.search.listed[: self._search(searches.vehicles_in_reach, fleet, request)]

    def cheapest(self, fleet: int, request: int) -> Insertion | None:
        """The cheapest feasible insertion."""
        found = self._search(searches.best_insertion, fleet, request)
        return None if found[0] == NONE else Insertion(request, *found)

    def nearest(self, fleet: int, request: int) -> Insertion | None:
        """The insertion into the free vehicle that can be there soonest."""
        found = self._search(searches.nearest_insertion, fleet, request)
        return None if found[0] == NONE else Insertion(request, *found)

    def price(self, fleet: int, request: int, among: Any, wanted: int) -> np.ndarray:
        """OPTION records, in the search's own array."""
        listed = self.in_reach(fleet, request)
        if among is not None:
            kept = listed[np.isin(listed, among)]
            listed = listed[: len(kept)]
            listed[:] = kept
        return self._price_listed(fleet, request, len(listed), wanted)

    def can_take(self, fleet: int, vehicle: int, request: int) -> bool:
        """Whether a vehicle has any feasible insertion of a request."""
        self._run(searches.list_one, self.search, vehicle, request)
        return len(self._price_listed(fleet, request, 1, searches.BEST)) > 0

    def _price_listed(self, fleet: int, request: int, count: int, wanted: int) -> np.ndarray:
        while True:
            self._list_pairs(fleet, request)
            arguments = self.search, count, request, self.now_ms, wanted
            found = self._run(searches.price_options, *arguments)
            self.search.pairs[0] = NONE
            if found != searches.NO_ROOM:
                return self.search.options[:found]
            more = np.zeros(2 * len(self.search.options) + 64, OPTION)
            self.search = self.search._replace(options=more)

    def extend_wait(self, fleet: int, request: int, wait_s: float) -> None:
        """Let an unassigned request wait longer."""
        edits.extend_wait(self.schedules, fleet, request, to_ms(wait_s))

    def vehicle_of(self, request: int) -> int:
        """The vehicle that a request has, or NONE."""
        return self.schedules.riders["vehicle"].item(request)

    def trip_ends(self, request: int) -> tuple[int, int]:
        """Where a request's rider sets out from, and is going."""
        riders = self.schedules.riders
        return riders["trip_origin"].item(request), riders["trip_destination"].item(request)

    def load_of(self, request: int) -> tuple[int, int]:
        """A request's people, and its wheelchairs."""
        riders = self.schedules.riders
        return riders["party"].item(request), riders["wheelchairs"].item(request)

    def direct(self, fleet: int, origin: int, destination: int) -> tuple[float, float]:
        """Seconds and metres between two nodes, as a fleet now expects."""
        return self._run(edits.direct, fleet, origin, destination)

    def walks_s(self, fleet: int, request: int) -> tuple[float, float]:
        """How long a request's rider walks, to its first stop and from its last."""
        rider, pace = self.schedules.riders[request], self.schedules.rules["walk_ms_per_dm"][fleet]
        to_ms, from_ms = (int(pace * rider[name] + 0.5) for name in ("walk_to_dm", "walk_from_dm"))
        return to_ms / 1000, from_ms / 1000

    def last_walks_s(self, count: int) -> np.ndarray:
        """The walks from their last stops of those of the first requests that have a vehicle."""
        riders, rules = self.schedules.riders[:count], self.schedules.rules
        pace = rules["walk_ms_per_dm"][np.r_[self.vehicles["fleet"], 0][riders["vehicle"]]]
        return np.floor(pace * riders["walk_from_dm"] + 0.5) / 1000

    def is_hopeless(self, fleet: int, request: int) -> bool:
        """Whether a request would arrive too late even if it were picked up at once."""
        rider, stop_ms = self.schedules.riders[request], self.schedules.rules["stop_ms"][fleet]
        ride_ms = stop_ms + rider["dwell_ms"] + ms_of(rider["direct"])
        walk_ms = 1000 * self.walks_s(fleet, request)[1]
        return bool(rider["earliest_ms"] + ride_ms + walk_ms > rider["arrive_by_ms"])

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

    def use_metrics(self, metrics: Sequence[int], as_planned: bool) -> None:
        """Have each fleet plan with the present link times of its routing metric.

        They are `as_planned` if vehicles drive by those same metrics.
        """
        self.schedules.rules["as_planned"] = as_planned and not self.router.network.stop_only.any()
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
        self.set_vehicles(np.asarray(vehicles, int), on_duty=on_duty)

    def stops(self, vehicle: int) -> list[Stop]:
        """A vehicle's stop list."""
        return listed_stops(self.schedules.stops[vehicle, : self.n_stops[vehicle]])

    def retime(self, fleet: int) -> None:
        """Bring all of a fleet's times up to date."""
        self._run(edits.retime_fleet, fleet, self.now_ms)

    def timed_stops(self, vehicle: int) -> np.ndarray:
        """A copy of a vehicle's STOP records, with their times up to date."""
        self._run(retime, vehicle, self.now_ms)
        return self.schedules.stops[vehicle, : self.n_stops[vehicle]].copy()

    def plan_end(self, vehicle: int) -> tuple[int, int, float]:
        """The node and millisecond at which a vehicle will be free, and the metres until then."""
        return self._run(plan_end, vehicle, self.now_ms)

    def spare_kwh(self, vehicles: ArrayLike) -> np.ndarray:
        """What vehicles' plans, bookings and ways to a charger leave above their reserves."""
        numbers = np.array(vehicles, np.int64)
        found = np.empty(numbers.size)
        self._run(energy.list_spare, numbers.ravel(), self.now_ms, found)
        return found.reshape(numbers.shape)

    def ways_to(self, vehicle: int, nodes: np.ndarray) -> np.ndarray:
        """When a vehicle could be at some nodes after its stops (or infinity), and the metres."""
        found = np.empty((2, len(nodes)))
        self._run(energy.list_ways, vehicle, np.array(nodes, np.int64), self.now_ms, found)
        return found

    def planned_s(self, request: int) -> tuple[float, float]:
        """The planned pick-up and drop-off times of an assigned request that has not boarded."""
        row = self.timed_stops(self.vehicle_of(request))
        pickup_ms, dropoff_ms = row["arrive_ms"][row["rider"] == request].tolist()
        return pickup_ms / 1000, dropoff_ms / 1000

    def insert(
        self, insertion: Insertion, fleet: range, unassigned: Collection[int]
    ) -> tuple[float, float]:
        """Apply an insertion, and return its pick-up and drop-off times."""
        request, vehicle, i, j = insertion[:4]
        if request not in unassigned:
            raise StrategyError(f"vehicle {vehicle}: request number {request} is not waiting")
        if vehicle not in fleet or not self._takes(vehicle, request):
            raise StrategyError(f"vehicle {vehicle} is not on duty in this fleet")
        if not 0 <= i <= j <= self.n_stops[vehicle]:
            raise StrategyError(f"vehicle {vehicle}: positions {i}, {j} are not in its stop list")
        number = self.vehicles["fleet"].item(vehicle) if self._walks else NONE
        return self.apply(number, int(request), int(vehicle), int(i), int(j))

    def choose_stops(self, fleet: int, insertion: Insertion) -> None:
        """Give a request the stops at which an insertion is cheapest, if it has a choice."""
        request, vehicle, i, j = insertion[:4]
        if i != NONE and self._list_pairs(fleet, request):
            self._run(meeting.choose_pair, self.search, vehicle, request, i, j, self.now_ms)
            self.search.pairs[0] = NONE

    def apply(self, fleet: int, request: int, vehicle: int, i: int, j: int) -> tuple[float, float]:
        """`insert`, for positions that are known to exist."""
        if self._walks:
            self.choose_stops(fleet, Insertion(request, vehicle, i, j))
        rule, victim, length, pickup_ms, dropoff_ms = self._run(
            edits.insert, vehicle, request, i, j, self.now_ms
        )
        if rule != KEPT:
            raise self._broken(vehicle, rule, victim)
        self.schedules = widened(self.schedules, length)
        return pickup_ms / 1000, dropoff_ms / 1000

    def replan(self, plans: Plans, fleet: range, unassigned: Collection[int]) -> list[int]:
        """Apply all of some plans or none, and return the requests that they newly assign."""
        assigned = newly_assigned(
            plans, fleet, unassigned, self.stops, self._takes, self.request_ids
        )
        for vehicle in plans:
            self._run(retime, int(vehicle), self.now_ms)
        arrays = {int(vehicle): _as_array(plan) for vehicle, plan in plans.items()}
        for vehicle, plan in arrays.items():
            rule, victim, _ = self._judge(vehicle, plan)
            if rule != KEPT:
                raise self._broken(vehicle, rule, victim)
        for vehicle, plan in arrays.items():
            self._run(edits.adopt_plan, vehicle, plan, self.now_ms)
        return assigned

    def plan_cost(self, vehicle: int, plan: Sequence[Stop]) -> float:
        """The cost of a plan for a vehicle; infinite if it breaks a service rule."""
        check_order(vehicle, plan, self.stops(vehicle), self.request_ids)
        self._run(retime, vehicle, self.now_ms)
        rule, _, cost = self._judge(vehicle, _as_array(plan))
        return cost if rule == KEPT else np.inf

    def withdraw(self, request: int) -> None:
        """Take back a request that has not boarded."""
        if (vehicle := self.vehicle_of(request)) != NONE:
            on_time = self._run(edits.withdraw, request, self.now_ms)
            self.shortcuts_lost += not on_time
            self.note_cut(vehicle)

    def rematch(self, request: int, fleet: range, seek: Callable[[], object], away: bool) -> None:
        """Take a booking out of its list, and give it the `Insertion` that `seek` finds.

        That sees only the nearest few vehicles and, if the booking is to move `away`, not its
        own. If it finds none, all stays as it was.
        """
        vehicle, riders = self.vehicle_of(request), self.schedules.riders
        i, j = self._run(edits.lift, request, self.now_ms)
        if i == NONE:
            return
        riders["most_tried"][request] = _TRIED_FOR_A_MOVE
        was_away = self._away[vehicle]
        self.set_vehicles(vehicle, away=was_away or away)
        better = seek()
        self.set_vehicles(vehicle, away=was_away)
        if isinstance(better, Insertion):
            self.insert(better, fleet, [request])
        else:  # Not as an insertion, which traffic may have made infeasible.
            plan = self.stops(vehicle)
            plan.insert(j, Stop(request, False))
            plan.insert(i, Stop(request, True))
            self._run(edits.adopt_plan, vehicle, _as_array(plan), self.now_ms)
        riders["most_tried"][request] = 0

    def may_go(self, vehicle: int, node: int) -> bool:
        """Whether a vehicle with no stops can drive to a node, and keep appointment and reserve."""
        if self._away[vehicle] or not self._bound[vehicle]:
            return not self._away[vehicle]
        return self._run(edits.may_go, vehicle, node, self.now_ms)

    def is_in_time(self, vehicle: int, node: int, free_ms: int) -> bool:
        """Whether a vehicle that were free at a node and time would keep its appointment."""
        return self._run(edits.is_in_time, vehicle, node, free_ms)

    def look_again_at(self, fleet: int, time_ms: int) -> None:
        """Say when a fleet's appointments will next be looked at."""
        self.schedules.rules["check_ms"][fleet] = time_ms

    def set_chargers(self, fleet: int, route_costs: np.ndarray) -> None:
        """Give each node's way to the nearest charger."""
        self.schedules.to_charger[fleet] = route_costs

    def send(self, vehicle: int, node: int, purpose: int) -> None:
        """Send a vehicle that has no stops toward a node. It can take riders on the way."""
        state = self.schedules.vehicles[vehicle]
        state["goal"], state["purpose"] = node, purpose
        edits.mark_changed(self.schedules, vehicle)

    def pull_over(self, vehicle: int, purpose: int) -> None:
        """Have a vehicle that has no stops halt at its next node."""
        self.send(vehicle, self.schedules.vehicles["node"][vehicle], purpose)
        self.note_cut(vehicle)

    def note_cut(self, vehicle: int) -> None:
        """Count it, if cutting a vehicle's plan short has cost it its reserve."""
        if self._bound[vehicle] and (state := self.vehicles[vehicle])["kwh_per_m"]:
            self.reserves_lost += bool(self.spare_kwh(vehicle) < -state["kwh_per_ms"] * CHECK_MS)

    def spare_searches(self, count: int) -> list[Search]:
        """Workspaces for some threads."""
        while len(self._spare) < count:
            self._spare.append(new_search(self.schedules, self.routes, keeps=False))
        return self._spare[:count]

    def _run(self, kernel: Callable, *arguments: Any) -> Any:
        """Call a kernel on the schedules and routes. It is compiled when first needed."""
        if (compiled := self._kernels.get(kernel)) is None:
            compiled = specialised(kernel, self.schedules, self.routes, *arguments)
            self._kernels[kernel] = compiled
        return compiled(self.schedules, self.routes, *arguments)

    def _search(self, kernel: Callable, fleet: int, request: int) -> Any:
        if not (self._walks and self._list_pairs(fleet, request)):
            return self._run(kernel, self.search, fleet, request, self.now_ms)
        found = self._run(kernel, self.search, fleet, request, self.now_ms)
        self.search.pairs[0] = NONE
        return found

    def _list_pairs(self, fleet: int, request: int) -> bool:
        """Let searches choose a request's stops. Not once it is told them, nor for a wheelchair."""
        if fleet not in self._walks:
            return False
        rider, (walks, choices) = self.schedules.riders[request], self._walks[fleet]
        if rider["vehicle"] != NONE or rider["most_tried"] or rider["wheelchairs"]:
            return False
        self._run(meeting.list_pairs, self.search, walks, fleet, request, choices, self.now_ms)
        return True

    def _takes(self, vehicle: int, request: int) -> bool:
        return bool((self._on_duty[vehicle] or self._booked[request]) and not self._away[vehicle])

    def _judge(self, vehicle: int, plan: np.ndarray) -> tuple[int, int, float]:
        self.schedules = widened(self.schedules, len(plan))
        return self._run(edits.judge_plan, vehicle, plan, self.now_ms)

    def _broken(self, vehicle: int, rule: int, request: int) -> StrategyError:
        if request == NONE:
            return StrategyError(f"vehicle {vehicle}: its list breaks the rule {RULE_KEYS[rule]}")
        return refusal(vehicle, self.request_ids[request], f"breaks the rule {RULE_KEYS[rule]}")


def _as_array(plan: Sequence[Stop]) -> np.ndarray:
    return np.array(plan, np.int64).reshape(-1, 2)
