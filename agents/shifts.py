"""When vehicles are on duty. One that goes off duty still serves those it has accepted."""

from collections.abc import Sequence

import numpy as np
import simpy
from pydantic import PositiveFloat
from simpy.events import ProcessGenerator

from ..core.params import Clock, Params
from ..demand import Demand
from ..dispatch.dispatcher import Dispatcher
from ..engine.logs import PARK


class Shift(Params):
    """When some of a fleet's vehicles take requests."""

    start_s: Clock
    """Seconds or HH:MM."""
    end_s: Clock
    """If before the start, the shift runs over midnight."""
    share: PositiveFloat = 1
    """The fleet is divided among the shifts in proportion to this."""

    def spans(self) -> list[tuple[float, float]]:
        """The times on duty, in order."""
        if self.start_s <= self.end_s:
            return [(self.start_s, self.end_s)]
        return [(0, self.end_s), (self.start_s, self.end_s + 86_400)]


def start_shifts(
    shifts: Sequence[Shift],
    vehicles: range,
    dispatcher: Dispatcher,
    clock: simpy.Environment,
    demand: Demand,
) -> np.ndarray:
    """Divide vehicles among shifts, and return each one's hours on duty in the period."""
    start_s, end_s = demand.start_s, demand.end_s
    duty_h = np.full(len(vehicles), (end_s - start_s) / 3600)
    bounds = np.cumsum([0, *(shift.share for shift in shifts)])
    for k, shift in enumerate(shifts):
        first, last = np.rint(bounds[k : k + 2] / bounds[-1] * len(vehicles)).astype(int)
        duty_h[first:last] = np.diff(np.clip(shift.spans(), start_s, end_s)).sum() / 3600
        dispatcher.set_duty(vehicles[first:last], any(a <= start_s < b for a, b in shift.spans()))
        clock.process(_work(shift, vehicles[first:last], dispatcher, clock))
    return duty_h


def _work(
    shift: Shift, crew: range, dispatcher: Dispatcher, clock: simpy.Environment
) -> ProcessGenerator:
    start_s = clock.now
    for span in shift.spans():
        for time_s, on_duty in zip(span, (True, False), strict=True):
            if time_s > start_s:
                yield clock.timeout(time_s - clock.now)
                dispatcher.set_duty(crew, on_duty)
                for vehicle in crew:
                    if not dispatcher.n_stops[vehicle]:  # It then decides afresh.
                        dispatcher.pull_over(vehicle, PARK)
