"""A Mesa model whose step is a minute of SimPy's clock."""

import itertools
from collections.abc import Callable

import mesa
from simpy.events import ProcessGenerator

from ..core.units import MINUTE_S
from .clock import Clock


class SteppedModel(mesa.Model):
    """Keeps Mesa's steps and SimPy's time together, whichever of them the user drives."""

    scenario = None  # pyright: ignore[reportAssignmentType]  # Hides Mesa 3.5's property.
    _clock: Clock

    def __init__(self, seed: int, datacollector: mesa.DataCollector | None) -> None:
        super().__init__(rng=seed)
        self.datacollector = datacollector
        self._agent_numbers = itertools.count(1)
        self._minute_ends_s = 0.0
        # Mesa has wrapped `step` so as to count its calls. The clock makes those calls, so they
        # are the same however it is driven; a call from outside runs the clock.
        self._end_minute, self.step = self.step, self._run_minute

    def register_agent(self, agent: mesa.Agent) -> None:
        """Number an agent, and add it to `agents`."""
        agent.unique_id = next(self._agent_numbers)
        super().register_agent(agent)

    def step(self) -> None:
        """Simulate to the end of the minute. Agents then `step`, and data are collected.

        A subclass's own `step` is called at the end of each minute, as the agents' are.
        """
        for kind, agents in list(self.agents_by_type.items()):
            if has_step(kind):
                for agent in list(agents):
                    agent.step()
        if self.datacollector is not None:
            self.datacollector.collect(self)

    def run_until(self, time_s: float) -> None:  # pyright: ignore[reportIncompatibleMethodOverride]
        """Carry out all that happens up to and at a time of day, or up to the end if sooner."""
        clock = self._clock
        if not time_s >= clock.now - 0.001:
            raise ValueError(f"cannot run until {time_s:g} s: it is {clock.now:g} s already")
        if time_s > clock.now:
            clock.run(time_s)
        while clock.peek() <= max(time_s, clock.now) and not clock.ended:
            clock.step()

    def run_for(self, duration_s: float) -> None:  # pyright: ignore[reportIncompatibleMethodOverride]
        """Simulate some more seconds."""
        self.run_until(self._clock.now + duration_s)

    def _run_minute(self) -> None:
        if self._clock.active_process is not None:
            raise RuntimeError("a process cannot step the simulation that it runs in")
        self.run_until(self._clock.now)  # Finishes a minute at whose very end the clock paused.
        if self.running:
            self.run_until(self._minute_ends_s)

    def _minutes(
        self, going_on: Callable[[], bool], before: Callable[[], None], after: Callable[[], None]
    ) -> ProcessGenerator:
        """End each minute, between `before` and `after`, for as long as anything is going on."""
        while going_on():
            self._minute_ends_s = self._clock.now + MINUTE_S
            yield self._clock.timeout(MINUTE_S)
            before()
            self._end_minute()
            after()
        yield self._clock.timeout(0)  # What else is due at this moment still happens.
        self.running, self._clock.ended = False, True


def has_step(kind: type[mesa.Agent]) -> bool:
    """Whether an agent class has a `step` of its own."""
    return kind.step is not mesa.Agent.step
