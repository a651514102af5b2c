"""Batch matching after Alonso-Mora, Samaranayake, Wallar, Frazzoli and Rus (2017)."""

import time
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt
from scipy import sparse

from ..core.times import NO_TIME
from . import trips as graphs
from .decisions import Plans, listed_stops
from .dispatcher import Dispatcher
from .edits import insert, retime_fleet
from .packing import pack
from .state import NONE, Schedules, widened
from .strategies import Matcher
from .trips import Batch, Trips
from .view import FleetView

_NO_LIMIT = 1 << 30


class AlonsoMora(Matcher):
    """Each batch assigns sets of requests to vehicles by an integer programme.

    Accepted requests may move to another vehicle until they board. With all four limits null,
    each batch is solved exactly.
    """

    name: str = "alonso_mora"
    interval_s: float | None = Field(default=60, ge=1, le=86_400)
    """The time between batches."""
    vehicles_per_request: PositiveInt | None = 8
    """Each request is tried on this many vehicles, besides the one that it has."""
    trips_per_vehicle: NonNegativeInt | None = 20
    """Sets of two or more requests that are built for one vehicle."""
    exact_stops: int | None = Field(default=0, ge=0, le=12)
    """Stop lists up to this long are tried in every order; longer ones are built by insertion."""
    solver_nodes: PositiveInt | None = 20
    """Branch-and-bound nodes for what the linear relaxation leaves open."""
    rejection_cost: PositiveFloat = 1000
    """The cost of leaving a request unassigned."""

    def match(self, fleet: FleetView, requests: Sequence[int]) -> Iterator[Plans]:
        started, dispatcher, new = (
            time.perf_counter(),
            fleet._dispatcher,
            np.array(requests, np.int64),
        )
        retime_fleet(dispatcher.schedules, dispatcher.routes, fleet._number, dispatcher.now_ms)
        vehicles = np.arange(fleet.vehicles.start, fleet.vehicles.stop)
        waiting = np.union1d(new, _boarding(dispatcher.schedules, vehicles)[1])
        batch = Batch(fleet._number, dispatcher.now_ms, waiting, _lifted(self.exact_stops))
        pool, greedy = self._build_trips(dispatcher, batch, vehicles, new)

        # Trip number v is vehicle v's bare list, which it follows unless another trip is chosen.
        n_bare, trips = len(dispatcher.schedules.vehicles), pool.trips[: pool.used[0]]
        bare_cost, trips = trips["cost"][:n_bare], trips[n_bare:]
        if not len(trips):
            return
        matrix = _incidence(pool, n_bare, waiting)
        unassigned = np.concatenate([np.zeros(n_bare, bool), np.isin(waiting, new)])
        required = np.concatenate([np.isinf(bare_cost), ~unassigned[n_bare:]])
        bare_cost = np.where(np.isinf(bare_cost), 0, bare_cost)
        cost = trips["cost"] - bare_cost[trips["vehicle"]]
        cost -= self.rejection_cost * (unassigned @ matrix)
        chosen, gap = pack(
            cost, matrix, required, np.arange(len(trips)) < greedy, self.solver_nodes
        )

        objective = cost @ chosen + bare_cost[vehicles].sum() + self.rejection_cost * len(new)
        plans = _changed_plans(dispatcher, pool, np.flatnonzero(chosen) + n_bare, vehicles)
        fleet.record(
            requests=len(waiting),
            new_requests=len(new),
            trips=len(trips),
            objective=objective,
            gap=gap / max(objective, 1e-9),
            wall_s=time.perf_counter() - started,
        )
        yield plans

    def _build_trips(
        self, dispatcher: Dispatcher, batch: Batch, vehicles: np.ndarray, new: np.ndarray
    ) -> tuple[Trips, int]:
        """The bare lists, a number of trips that form a feasible assignment, then all others."""
        schedules, routes, now_ms = dispatcher.schedules, dispatcher.routes, batch.now_ms
        pool = graphs.add_bare_lists(graphs.new_trips(), schedules, routes, now_ms)
        greedy = _insert_greedily(dispatcher, batch, new)
        greedy_vehicles, greedy_requests = _boarding(greedy, vehicles)
        # A vehicle whose bare list is infeasible keeps its present one.
        busy = np.union1d(greedy_vehicles, vehicles[np.isinf(pool.trips["cost"][vehicles])])
        pool = graphs.add_lists(pool, greedy, busy, now_ms)

        limit = _lifted(self.vehicles_per_request)
        edges = graphs.request_vehicle_edges(
            pool, schedules, routes, dispatcher.search, batch, limit
        )
        held = np.column_stack([greedy_vehicles, np.searchsorted(batch.requests, greedy_requests)])
        edges = np.unique(np.concatenate([edges, held]), axis=0)

        # Last batch's plans are reused, as they are and with each new request in turn.
        planned, first = np.unique(_boarding(schedules, vehicles)[0]), pool.used[0]
        pool = graphs.add_lists(pool, schedules, planned, now_ms)
        reused = edges[np.isin(edges[:, 0], planned) & np.isin(batch.requests[edges[:, 1]], new)]
        pairs = [first + np.searchsorted(planned, reused[:, 0]), batch.requests[reused[:, 1]]]
        pool = graphs.extend_trips(pool, schedules, routes, batch, np.column_stack(pairs))

        limit = _lifted(self.trips_per_vehicle)
        return graphs.grow_trips(pool, schedules, routes, batch, edges, limit), len(busy)


def _lifted(limit: int | None) -> int:
    return _NO_LIMIT if limit is None else limit


def _boarding(schedules: Schedules, vehicles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vehicle and the request of every planned pick-up."""
    stops = schedules.stops[vehicles]
    listed = np.arange(stops.shape[1]) < schedules.vehicles["n_stops"][vehicles, None]
    rows, positions = np.nonzero(listed & (stops["change"] > 0))
    return vehicles[rows], stops["rider"][rows, positions].astype(np.int64)


def _insert_greedily(dispatcher: Dispatcher, batch: Batch, new: np.ndarray) -> Schedules:
    """A copy of the schedules with the new requests inserted one by one."""
    real, routes = dispatcher.schedules, dispatcher.routes
    copy = real._replace(
        vehicles=real.vehicles.copy(), stops=real.stops.copy(), changed=real.changed.copy()
    )
    for request in new.tolist():
        found = dispatcher.best_insertion(
            copy, routes, dispatcher.search, batch.fleet, request, batch.now_ms
        )
        vehicle, i, j = found[:3]
        if vehicle != NONE:
            copy = widened(copy, insert(copy, routes, vehicle, request, i, j, batch.now_ms)[2])
    # The riders, too many to copy, are put back as they were.
    real.riders["vehicle"][new] = NONE
    real.vehicles["timed_ms"][copy.vehicles["n_stops"] != real.vehicles["n_stops"]] = NO_TIME
    retime_fleet(real, routes, batch.fleet, batch.now_ms)
    return copy


def _incidence(pool: Trips, n_vehicles: int, requests: np.ndarray) -> sparse.csc_array:
    """A row for each vehicle and then each request; a column for each trip but the bare lists."""
    trips = pool.trips[n_vehicles : pool.used[0]]
    stops = pool.stops[trips["first"][0] : pool.used[1]]
    pickups = stops["change"] > 0
    rows = [trips["vehicle"], n_vehicles + np.searchsorted(requests, stops["rider"][pickups])]
    columns = [np.arange(len(trips)), np.repeat(np.arange(len(trips)), trips["n_stops"])[pickups]]
    entries = np.concatenate(rows), np.concatenate(columns)
    shape = (n_vehicles + len(requests), len(trips))
    return sparse.csc_array((np.ones(len(entries[0])), entries), shape=shape)


def _changed_plans(
    dispatcher: Dispatcher, pool: Trips, chosen: np.ndarray, vehicles: np.ndarray
) -> Plans:
    """The chosen trips, and the bare lists of vehicles that lose all their requests."""
    trip_of = {
        vehicle: vehicle for vehicle in _boarding(dispatcher.schedules, vehicles)[0].tolist()
    }
    trip_of |= dict(zip(pool.trips["vehicle"][chosen].tolist(), chosen.tolist(), strict=True))
    plans = {}
    for vehicle, number in sorted(trip_of.items()):
        trip = pool.trips[number]
        plan = listed_stops(pool.stops[trip["first"] : trip["first"] + trip["n_stops"]])
        if plan != dispatcher.stops(vehicle):
            plans[vehicle] = plan
    return plans
