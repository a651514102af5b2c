"""How an oracle's plan is judged in simulation, and which other plans are worth a try."""

from collections.abc import Sequence
from typing import Any

from ..results import Plan, Run


class Trial:
    """An oracle subclasses this. As it stands, it counts the trips not made and tries nothing."""

    objective = "not_made"
    """The key of `score` by which plans are compared."""
    minimise = True

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def nothing(self) -> Plan:
        """Doing nothing, under the same assumptions."""
        return self.variant(scenario={}, summary="Do nothing.")

    def naive(self, plan: Plan, baseline: Sequence[Run]) -> Plan | None:
        """What a planner without a model would buy for the same cost. `baseline` did nothing."""
        return None

    def score(self, plan: Plan, run: Run, baseline: Run) -> dict[str, float]:
        """A run's objective and any other figures. `baseline` did nothing, on the same seed."""
        return {self.objective: run.kpis[self.objective]}

    def nearby(
        self, plan: Plan, runs: Sequence[Run], baseline: Sequence[Run], turn: int
    ) -> list[Plan]:
        """Plans to try next, given the runs of the best so far. Turns count from 0."""
        return []

    def variant(self, **changes: Any) -> Plan:
        """Another plan of this oracle, without the figures that only its own model's answer has."""
        own = self.plan
        kept = {"oracle": own.oracle, "settings": own.settings, "names": own.names}
        return Plan.model_validate(kept | changes)
