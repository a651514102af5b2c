"""What a matcher or rebalancer may see and ask."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..network import Network
from .decisions import Insertion, Stop
from .dispatcher import Dispatcher
from .insertion import price_options
from .log import RequestLog
from .rules import ServiceRules
from .state import NONE


class FleetView:
    """A read-only view of one fleet, now.

    Vehicles, requests and nodes are numbers. Methods that take them accept one or an array.
    """

    def __init__(
        self,
        board: Dispatcher,
        number: int,
        vehicles: range,
        rules: ServiceRules,
        rng: np.random.Generator,
        log: RequestLog,
    ) -> None:
        self._dispatcher, self._number, self._log = board, number, log
        self.network: Network = board.router.network
        self.rules = rules
        self.vehicles = vehicles
        self.rng = rng
        """The strategies' own random stream: drawing from it changes nothing else."""

    @property
    def now_s(self) -> float:
        """The time."""
        return self._dispatcher.now_ms / 1000

    def origin(self, requests: ArrayLike) -> np.ndarray:
        """Where requests board."""
        return self._rider("origin", requests)

    def destination(self, requests: ArrayLike) -> np.ndarray:
        """Where requests alight."""
        return self._rider("destination", requests)

    def party(self, requests: ArrayLike) -> np.ndarray:
        """The seats that requests need."""
        return self._rider("party", requests)

    def latest_pickup_s(self, requests: ArrayLike) -> np.ndarray:
        """When the wait of requests runs out."""
        return self._rider("pickup_by_ms", requests) / 1000

    def node(self, vehicles: ArrayLike) -> np.ndarray:
        """Where vehicles can next be diverted."""
        return self._vehicle("node", vehicles)

    def ready_s(self, vehicles: ArrayLike) -> np.ndarray:
        """When vehicles can leave that node."""
        return np.maximum(self._vehicle("ready_ms", vehicles), self._dispatcher.now_ms) / 1000

    def load(self, vehicles: ArrayLike) -> np.ndarray:
        """The riders on board."""
        return self._vehicle("load", vehicles)

    def n_stops(self, vehicles: ArrayLike) -> np.ndarray:
        """The length of vehicles' stop lists."""
        return self._vehicle("n_stops", vehicles)

    def last_node(self, vehicles: ArrayLike) -> np.ndarray:
        """Where vehicles will be once they have done all that they are to do."""
        goal, n_stops = self._vehicle("goal", vehicles), self.n_stops(vehicles)
        last = self._dispatcher.schedules.stops["node"][np.asarray(vehicles, int), n_stops - 1]
        return np.where(n_stops > 0, last, np.where(goal == NONE, self.node(vehicles), goal))

    def stops(self, vehicle: int) -> list[Stop]:
        """A vehicle's stop list."""
        return self._dispatcher.stops(vehicle)

    def idle_vehicles(self) -> np.ndarray:
        """The vehicles on duty that have no stops, whether they stand or drive."""
        vehicles = np.arange(self.vehicles.start, self.vehicles.stop)
        return vehicles[(self.n_stops(vehicles) == 0) & self._vehicle("on_duty", vehicles)]

    def travel(self, origins: ArrayLike, destinations: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Seconds and metres between nodes, as this fleet now expects. Arguments broadcast."""
        metric = int(self._dispatcher.schedules.rules["metric"][self._number])
        return self._dispatcher.router.travel(origins, destinations, metric)

    def vehicles_in_reach(self, request: int) -> np.ndarray:
        """The vehicles that could reach a request in time by driving straight to it."""
        return self._dispatcher.search.options["vehicle"][: self._list_in_reach(request)].copy()

    def best_insertion(self, request: int) -> Insertion | None:
        """The cheapest feasible insertion over the whole fleet."""
        dispatcher, request = self._dispatcher, self._checked(request)
        found = dispatcher.best_insertion(
            dispatcher.schedules,
            dispatcher.routes,
            dispatcher.search,
            self._number,
            request,
            dispatcher.now_ms,
        )
        return None if found[0] == NONE else Insertion(request, *found)

    def insertions(
        self, request: int, among: ArrayLike | None = None, limit: int | None = None
    ) -> list[Insertion]:
        """Each vehicle's cheapest feasible insertion, cheapest first, and `limit` at most."""
        dispatcher, count = self._dispatcher, self._list_in_reach(request)
        options = dispatcher.search.options
        if among is not None:
            listed = options["vehicle"][:count]
            listed = listed[np.isin(listed, among)]
            count = len(listed)
            options["vehicle"][:count] = listed
        price_options(
            dispatcher.schedules,
            dispatcher.routes,
            dispatcher.search,
            count,
            int(request),
            dispatcher.now_ms,
            limit == 1,
        )
        cheapest = np.argsort(options["cost"][:count], kind="stable")[:limit]
        return [
            Insertion(request, vehicle, i, j, cost, pickup_ms / 1000, dropoff_ms / 1000)
            for cost, pickup_ms, dropoff_ms, vehicle, i, j in options[cheapest].tolist()
            if cost < np.inf
        ]

    def plan_cost(self, vehicle: int, plan: Sequence[Stop]) -> float:
        """The cost of a whole stop list for a vehicle; infinite if it breaks a service rule."""
        return self._dispatcher.plan_cost(int(vehicle), plan)

    def past_requests(self, within_s: float) -> np.ndarray:
        """The requests made to this fleet in the last `within_s`."""
        return self._log.made_since(self.now_s - within_s)

    def unserved_requests(self, within_s: float) -> np.ndarray:
        """The requests that found no vehicle in the last `within_s`, and still have none."""
        failed = self._log.failed_since(self.now_s - within_s)
        return failed[self._rider("vehicle", failed) == NONE]

    def coming_requests(self, within_s: float) -> np.ndarray:
        """The trips that will ask this fleet in the next `within_s`: a perfect forecast."""
        return self._log.expected_between(self.now_s, self.now_s + within_s)

    def record(self, **figures: float) -> None:
        """Add a row to the run's `batches.parquet`."""
        self._log.batches.append({"time_s": self.now_s, **figures})

    def _list_in_reach(self, request: int) -> int:
        dispatcher, request = self._dispatcher, self._checked(request)
        return dispatcher.vehicles_in_reach(
            dispatcher.schedules,
            dispatcher.routes,
            dispatcher.search,
            self._number,
            request,
            dispatcher.now_ms,
        )

    def _checked(self, request: int) -> int:
        if (
            not 0 <= request < len(self._dispatcher.request_ids)
        ):  # Kernels do not check their indices.
            raise IndexError(f"there is no request number {request}")
        return int(request)

    def _rider(self, field: str, requests: ArrayLike) -> np.ndarray:
        return self._dispatcher.schedules.riders[field][np.asarray(requests, int)]

    def _vehicle(self, field: str, vehicles: ArrayLike) -> np.ndarray:
        return self._dispatcher.schedules.vehicles[field][np.asarray(vehicles, int)]
