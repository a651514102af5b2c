"""The operator of a fleet: it takes requests, has them matched, and moves idle vehicles."""

from collections.abc import Mapping
from numbers import Integral

import numpy as np
from simpy.events import ProcessGenerator

from ..core.errors import InputError, StrategyError
from ..dispatch.decisions import Insertion
from ..dispatch.log import RequestLog
from ..dispatch.strategies import NoRebalancing
from ..dispatch.view import FleetView
from ..engine.logs import REBALANCE
from .fleet import FleetParams, start_nodes
from .shifts import start_shifts
from .traveller import Offer, Traveller
from .vehicles import SAV
from .world import Agent, World


class Operator(Agent):
    """Runs one fleet. Subclass it to change `fare`."""

    def __init__(
        self,
        world: World,
        name: str,
        params: FleetParams,
        number: int,
        vehicles: range,
        agent: type[SAV],
    ) -> None:
        super().__init__(world)
        self.name, self.params, self.number = name, params, number
        self.matcher = params.matcher.model_copy(deep=True)
        self.rebalancer = params.rebalancer.model_copy(deep=True)
        self.log = RequestLog()
        rng = world.stream(f"strategies {name}")
        self.view = FleetView(world.dispatcher, number, vehicles, params, rng, self.log)
        self._pending: dict[int, tuple[Traveller, float, float]] = {}  # with its direct s and m
        self._rng = world.stream(f"vehicles {name}")

        self._open = world.traffic.open_to_humans | params.automated
        self._all_open = bool(self._open.all())
        origins = world.demand.trips["origin"].to_numpy()
        self._origins = origins[self._open[origins]]
        if not len(self._origins):
            self._origins = np.flatnonzero(self._open)
        if params.size and not len(self._origins):
            raise InputError(f"fleets.{name}: traffic.av_only leaves no street open to its drivers")
        network, key = world.network, f"fleets.{name}"
        self.depots = self._allowed(network.require_nodes(params.depots, f"{key}.depots"), "depot")
        self.ranks = self._allowed(network.require_nodes(params.ranks, f"{key}.ranks"), "rank")
        starts = start_nodes(name, params, network, self._origins, world.stream(f"starts {name}"))
        self.starts = self._allowed(starts, "start")
        metrics = world.traffic.metric(params.automated, np.array(vehicles, int))
        world.engine.place(np.array(vehicles, int), starts, number, metrics)
        self.vehicles = [agent(world, vehicle, self) for vehicle in vehicles]
        self.duty_h = np.zeros(params.size)

    @property
    def busy(self) -> bool:
        """Whether any request still awaits an answer."""
        return bool(self._pending)

    def fare(self, request: int, direct_s: float, direct_m: float) -> float:
        """The price offered for a request."""
        return self.params.fare.of(direct_s, direct_m)

    def start(self) -> None:
        """Begin the operator's processes."""
        world, params = self.world, self.params
        if self.matcher.interval_s:
            world.clock.process(self._match_batches(self.matcher.interval_s))
        if not isinstance(self.rebalancer, NoRebalancing):
            world.clock.process(self._rebalance())
        self.duty_h = start_shifts(
            params.shifts, self.view.vehicles, world.dispatcher, world.clock, world.demand
        )
        own_mind = any(type(v).idle_destination is not SAV.idle_destination for v in self.vehicles)
        if own_mind or params.when_idle != "stay" or params.shifts:
            world.dispatcher.report_idle(self.number)
            for vehicle in self.vehicles:
                world.engine.watch_vehicle(vehicle.number, vehicle.fall_idle)
                vehicle.fall_idle()

    def quote(self, request: int, asked_s: float) -> Offer | None:
        """The offer that the cheapest insertion would give. Nothing is booked."""
        direct_s, direct_m = self._open_request(request)
        best = self.view.best_insertion(request) if self._covers(request) else None
        if best is None:
            return None
        fare = self.fare(request, direct_s, direct_m)
        ride_s = best.dropoff_s - best.pickup_s
        return Offer(self.name, best.pickup_s - asked_s, ride_s, direct_m, fare)

    def receive(self, traveller: Traveller) -> None:
        """Take a request, and answer it now or after a batch."""
        request = traveller.request
        self.world.outcomes.choose(request, self.name)
        direct_s, direct_m = self._open_request(request)
        if traveller.party > self.params.seats:
            traveller.give_up("rejected", "party_too_large")
        elif not self._covers(request):
            traveller.give_up("rejected", "av_only_zone")
        else:
            self.log.made(request, self.view.now_s)
            self._pending[request] = traveller, direct_s, direct_m
            if not self.matcher.interval_s:
                self._match([request])
                if request in self._pending and self._wait_longer(request):
                    self._match([request])
                if request in self._pending:
                    self.log.failed(request, self.view.now_s)
                    self._reject(request)

    def send(self, vehicle: int, node: int, errand: int) -> None:
        """Send one of the fleet's idle vehicles to a node. `errand` numbers the leg's purpose."""
        if not isinstance(vehicle, Integral) or vehicle not in self.view.vehicles:
            raise StrategyError(f"vehicle {vehicle!r} is not in this fleet")
        if self.world.dispatcher.n_stops[vehicle]:
            raise StrategyError(f"vehicle {vehicle} has stops to make, so it cannot be sent away")
        if not isinstance(node, Integral) or not 0 <= node < len(self._open):
            raise StrategyError(f"vehicle {vehicle}: there is no node number {node!r}")
        if not self._open[node]:
            raise StrategyError(f"vehicle {vehicle}: node number {node} is in the AV-only zone")
        self.world.dispatcher.send(int(vehicle), int(node), errand)

    def draw_origins(self, count: int) -> np.ndarray:
        """Random places where trips start."""
        return self._origins[self._rng.integers(len(self._origins), size=count)]

    def _open_request(self, request: int) -> tuple[float, float]:
        return self.world.dispatcher.open_request(self.number, request)

    def _covers(self, request: int) -> bool:
        view, is_open = self.view, self._open
        ends = view.origin, view.destination
        return self._all_open or all(is_open[end(request)] for end in ends)

    def _match(self, requests: list[int]) -> None:
        dispatcher, vehicles = self.world.dispatcher, self.view.vehicles
        try:
            for decision in self.matcher.match(self.view, requests) or ():
                if isinstance(decision, Insertion):
                    self._offer(
                        decision.request, *dispatcher.insert(decision, vehicles, self._pending)
                    )
                elif isinstance(decision, Mapping):
                    for request in dispatcher.replan(decision, vehicles, self._pending):
                        self._offer(request, *dispatcher.planned_s(request))
                else:
                    raise StrategyError(
                        f"{decision!r} is neither an Insertion nor plans by vehicle"
                    )
        except StrategyError as error:
            raise self._refusal(f"matcher {self.matcher.name}", error) from None

    def _offer(self, request: int, pickup_s: float, dropoff_s: float) -> None:
        traveller, direct_s, direct_m = self._pending.pop(request)
        fare = self.fare(request, direct_s, direct_m)
        offer = Offer(self.name, pickup_s - traveller.asked_s, dropoff_s - pickup_s, direct_m, fare)
        if traveller.accepts(offer):
            traveller.book(offer)
        else:
            self.world.dispatcher.withdraw(int(request))
            traveller.give_up("declined", "offer_declined")

    def _wait_longer(self, request: int) -> bool:
        if (wait_s := self.matcher.retry_wait_s) is not None:
            self.world.dispatcher.extend_wait(self.number, request, wait_s)
        return wait_s is not None

    def _reject(self, request: int) -> None:
        near = len(self.view.vehicles_in_reach(request))
        reason = "no_feasible_match" if near else "no_vehicle_in_reach"
        self._pending.pop(request)[0].give_up("rejected", reason)

    def _match_batches(self, interval_s: float) -> ProcessGenerator:
        clock = self.world.clock
        while True:
            yield clock.timeout(0)  # Requests made at this very moment join the batch.
            if self._pending:
                self._match(list(self._pending))
            for request in list(self._pending):
                self.log.failed(request, self.view.now_s)
                self._wait_longer(request)
                in_time = self.view.latest_pickup_s(request) >= clock.now + interval_s
                if not (self.matcher.retry and in_time):
                    self._reject(request)
            yield clock.timeout(interval_s)

    def _rebalance(self) -> ProcessGenerator:
        clock = self.world.clock
        while clock.now < self.world.demand.end_s:
            yield clock.timeout(0)
            yield clock.timeout(0)  # After this moment's requests, and after its batch.
            try:
                for vehicle, node in self.rebalancer.rebalance(self.view).items():
                    self.send(vehicle, node, REBALANCE)
            except StrategyError as error:
                raise self._refusal(f"rebalancer {self.rebalancer.name}", error) from None
            yield clock.timeout(self.rebalancer.interval_s)

    def _allowed(self, nodes: np.ndarray, what: str) -> np.ndarray:
        for node in nodes[~self._open[nodes]]:
            node_id = self.world.network.node_ids[node]
            raise InputError(f"fleets.{self.name}: {what} node {node_id} is in the AV-only zone")
        return nodes

    def _refusal(self, strategy: str, error: StrategyError) -> StrategyError:
        return StrategyError(f"{strategy} of fleet {self.name}, at {self.view.now_s:g} s: {error}")
