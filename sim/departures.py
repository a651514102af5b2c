"""Starting each trip, at its time and by its mode."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import simpy
from simpy.events import ProcessGenerator

from ..agents import Traveller
from ..agents.habits import TravellerParams
from ..dispatch.dispatcher import Dispatcher
from ..engine.outcomes import Outcomes
from .modes import ModeChooser
from .supply import Supply

_CAR_BATCH_S = 60


class Departures:
    """Hands trips to operators, buses or cars, and on to the `fallback` mode if those fail.

    `modes` has None for those who will choose on the day.
    """

    def __init__(
        self,
        trips: pd.DataFrame,
        modes: np.ndarray,
        supply: Supply,
        chooser: ModeChooser,
        habits: TravellerParams,
        new_traveller: Callable[..., Traveller],
        outcomes: Outcomes,
        dispatcher: Dispatcher,
        clock: simpy.Environment,
    ) -> None:
        self._operators, self._cars, self._transit = supply.operators, supply.cars, supply.transit
        self._chooser, self._habits, self._new_traveller = chooser, habits, new_traveller
        self._outcomes, self._dispatcher, self._clock = outcomes, dispatcher, clock
        self._request_s, self._earliest_s, self._origin, self._destination, self._party = (
            trips[name].to_numpy()
            for name in ("request_s", "earliest_s", "origin", "destination", "party")
        )
        self._modes, self._insists = modes, (trips["mode"] != "").to_numpy()
        outcomes.choose(np.arange(len(trips)), self._modes)
        for name, operator in self._operators.items():
            expected = np.flatnonzero(self._modes == name)
            expected = expected[np.argsort(self._earliest_s[expected], kind="stable")]
            operator.log.expect(expected, self._earliest_s[expected])

    def run(self) -> ProcessGenerator:
        """The process in which travellers appear."""
        clock, by_car = self._clock, (self._modes == "car") & self._cars.allowed
        cars = clock.process(self._release_cars(self._in_order(np.flatnonzero(by_car))))
        trips, last_s = self._in_order(np.flatnonzero(~by_car)), clock.now
        for trip, time_s in zip(trips.tolist(), self._request_s[trips].tolist(), strict=True):
            if time_s > last_s:
                yield clock.timeout(time_s - clock.now)
                last_s = time_s
            self._begin(trip, self._modes.item(trip) or self._chooser.choose_now(trip))
        yield cars

    def fall_back(self, trip: int) -> None:
        """Send a trip that found no ride on by the fallback mode, if that is possible."""
        mode = self._habits.fallback
        possible = mode != "car" or self._cars.allowed[trip]
        if mode is None or not possible or not self._outcomes.fall_back(trip, mode):
            return
        if mode == "car":
            self._cars.drive(np.array([trip]), self._earliest_s[[trip]])
        elif mode in self._operators:
            self.ride(trip, mode, self._origin[trip], self._destination[trip], "fallback")
        elif self._transit:
            self._transit.carry(trip, mode)

    def ride(
        self, trip: int, fleet: str, origin: int, destination: int, purpose: str
    ) -> simpy.Event:
        """Request a ride as part of a trip. Gives True at the drop-off, or False without one."""
        now_s, done = self._dispatcher.now_ms / 1000, self._clock.event()
        request = self._outcomes.add_ride(trip, purpose, now_s)
        asked_s, party = max(now_s, self._earliest_s[trip]), self._party.item(trip)
        self._dispatcher.add_ride(
            request, trip, (origin, destination), asked_s, purpose == "fallback"
        )
        self._operators[fleet].receive(self._new_traveller(request, asked_s, party, done))
        return done

    def _in_order(self, trips: np.ndarray) -> np.ndarray:
        """Bookings may have been made before the requests of a warm-up."""
        return trips[np.argsort(self._request_s[trips], kind="stable")]

    def _best_offer(self, trip: int, chosen: str) -> str:
        """The competing fleet to take. Of equal offers, or none, it is the one first chosen."""
        costs, per_s = {}, self._habits.value_of_time_h / 3600
        for name in dict.fromkeys([chosen, *self._habits.compare]):
            offer = self._operators[name].quote(trip, self._earliest_s.item(trip))
            costs[name] = offer.fare + per_s * (offer.wait_s + offer.ride_s) if offer else np.inf
        return min(costs, key=costs.__getitem__)

    def _begin(self, trip: int, mode: str) -> None:
        if mode in self._habits.compare and not self._insists[trip]:
            mode = self._best_offer(trip, mode)
        if operator := self._operators.get(mode):
            asked_s, party = self._earliest_s.item(trip), self._party.item(trip)
            operator.receive(self._new_traveller(trip, asked_s, party))
            return
        self._outcomes.choose(trip, mode)
        if mode != "car" and self._transit:
            self._transit.carry(trip, mode)
        elif self._cars.allowed[trip]:
            self._cars.drive(np.array([trip]), self._earliest_s[[trip]])
        else:
            self._outcomes.give_up(trip, "rejected", "av_only_zone")
            self.fall_back(trip)

    def _release_cars(self, trips: np.ndarray) -> ProcessGenerator:
        """Hand cars to the compiled loop a minute at a time, each with its own departure."""
        clock, minute_s = self._clock, self._request_s[trips] // _CAR_BATCH_S * _CAR_BATCH_S
        for batch in np.split(trips, np.flatnonzero(np.diff(minute_s)) + 1):
            if len(batch):
                yield clock.timeout(max(0, self._request_s[batch[0]] - clock.now))
                self._cars.drive(batch, self._earliest_s[batch])
