"""Private cars. They are objects only if the scenario names a class for them."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import simpy
from simpy.events import ProcessGenerator

from ..engine.engine import Engine
from ..engine.logs import PRIVATE
from ..engine.outcomes import Outcomes
from ..traffic.system import Traffic
from .vehicles import GuidedVehicle


class PrivateVehicle(GuidedVehicle):
    """A car on its owner's trip."""

    def travel(self, destination: int, party: int) -> ProcessGenerator:
        """The whole trip, as a SimPy process. It must end at the destination."""
        yield self.drive_to(destination, party)


class Cars:
    """One car for each trip, used if the trip is driven: vehicle `first + trip`."""

    def __init__(
        self,
        trips: pd.DataFrame,
        automated: np.ndarray,
        first: int,
        traffic: Traffic,
        engine: Engine,
        outcomes: Outcomes,
        clock: simpy.Environment,
        new_agent: Callable[[int, int, int, int], PrivateVehicle] | None,
    ) -> None:
        self.first, self.automated = first, automated
        self._traffic, self._engine, self._clock = traffic, engine, clock
        self._first_class = [kind.name for kind in traffic.classes].index("car")
        self._outcomes, self._new_agent = outcomes, new_agent
        self._sample: np.ndarray | None = None
        self._origin, self._destination, self._party = (
            trips[name].to_numpy() for name in ("origin", "destination", "party")
        )
        is_open = traffic.open_to_humans
        self.allowed = automated | (is_open[self._origin] & is_open[self._destination])
        """Whether each trip can be driven, given the AV-only zone."""
        self._agents_out = 0

    @property
    def busy(self) -> bool:
        """Whether any car that is an agent has yet to arrive."""
        return self._agents_out > 0

    def drive_only(self, sample: np.ndarray) -> None:
        """Put only some trips' cars on the road, to stand for all."""
        self._sample = sample

    def drive(self, trips: np.ndarray, depart_s: np.ndarray) -> None:
        """Have trips set off by car, now or later."""
        if self._sample is not None:
            driven = self._sample[trips]
            self._outcomes.leave_undriven(trips[~driven])
            trips, depart_s = trips[driven], depart_s[driven]
        automated = self.automated[trips]
        classes, metrics = self._first_class + automated, self._traffic.metric(automated, trips)
        if self._new_agent is None:
            self._engine.place(self.first + trips, self._origin[trips], classes, metrics)
            ends, party = self._destination[trips], self._party[trips]
            self._engine.send(self.first + trips, ends, party, PRIVATE, np.rint(depart_s * 1000))
        else:
            self._agents_out += len(trips)
            for trip in zip(trips, depart_s, classes, metrics, strict=True):
                self._clock.process(self._drive_as_agent(*trip))

    def _drive_as_agent(
        self, trip: int, depart_s: float, kind: int, metric: int
    ) -> ProcessGenerator:
        yield self._clock.timeout(max(0, depart_s - self._clock.now))
        assert self._new_agent
        car = self._new_agent(int(self.first + trip), self._origin[trip], kind, metric)
        yield from car.travel(int(self._destination[trip]), int(self._party[trip]))
        car.remove()
        self._agents_out -= 1
