"""New trips in simulation: how many there are, scaled back if others lose too much."""

from collections.abc import Callable, Sequence

import numpy as np

from ...results import Plan, Run
from ..planning.network import PlanningNetwork
from ..trials import Trial
from .growth import Growth, Outcome

_HARDEST_HIT = 0.2


def hardest_hit(growth: Growth, outcome: Outcome) -> tuple[np.ndarray, float]:
    """The pairs of the fifth of existing trips that lose most, and their time over today's."""
    trips, order = growth.base.cars.trips.sum(axis=0), np.argsort(-growth.ratios(outcome))
    hit = order[: np.searchsorted(trips[order].cumsum(), _HARDEST_HIT * trips.sum()) + 1]
    return hit, float(trips[hit] @ outcome.minutes[hit] / (trips[hit] @ growth.base.minutes[hit]))


class EquityTrial(Trial):
    """`producing` gives the plan in which zones produce some new trips.

    A run's own worst pair is mostly noise, for few trips make any one pair. So the model's worst
    pair is taken to be off by as much as the fifth of trips that it expects to lose most.
    """

    objective, minimise = "admissible_trips_h", False

    def __init__(
        self,
        plan: Plan,
        network: PlanningNetwork,
        growth: Growth,
        producing: Callable[[np.ndarray], dict],
        replanned: Callable[[float], np.ndarray],
    ) -> None:
        super().__init__(plan)
        self._network, self._growth, self._most = network, growth, growth.most
        self._producing, self._replanned = producing, replanned
        self._room = plan.metrics["upper_bound"] - 1

    def nothing(self) -> Plan:
        return self._with(0 * self._most)

    def naive(self, plan: Plan, baseline: Sequence[Run]) -> Plan:
        return self._with(
            self._most * sum(plan.decisions["new_trips_h"]) / max(self._most.sum(), 1e-9)
        )

    def score(self, plan: Plan, run: Run, baseline: Run) -> dict[str, float]:
        ratio, worst = self._ratios(plan, run, baseline)
        # Steep, so that a plan which breaks its bound is worth less than one well within it.
        kept = (self._room / max(worst - 1, self._room)) ** 4
        return {self.objective: sum(plan.decisions["new_trips_h"]) * kept, "high_ratio": ratio}

    def nearby(
        self, plan: Plan, runs: Sequence[Run], baseline: Sequence[Run], turn: int
    ) -> list[Plan]:
        """Fewer or more trips, by how much of the bound was used; first also a new search."""
        if turn > 2:
            return []
        if not (produced := np.array(plan.decisions["new_trips_h"])).any():
            return [self._with(np.array(self.plan.decisions["new_trips_h"]) / 2 ** (turn + 1))]
        used = np.mean(
            [self._ratios(plan, *both)[1] - 1 for both in zip(runs, baseline, strict=True)]
        )
        factor = float(np.clip(self._room / max(used, 1e-6), 0.3, 2))
        tried = [produced * factor * share for share in (0.9, 0.65)]
        if turn == 0:
            planned = (self.plan.metrics["max_ratio"] - 1) / max(used, 1e-6)
            tried.append(self._replanned(1 + self._room * float(np.clip(planned, 0.2, 3))))
        return [self._with(np.minimum(each, self._most)) for each in tried]

    def _with(self, produced: np.ndarray) -> Plan:
        return self.variant(**self._producing(produced.round(1)))

    def _ratios(self, plan: Plan, run: Run, baseline: Run) -> tuple[float, float]:
        """That of the hardest hit, or of all trips if that is more; and then the worst pair's."""
        before, after = (
            r.requests.set_index("request_id").query("arrive_s.notna()") for r in (baseline, run)
        )
        before, after = before.align(after, "inner", axis=0)
        assert self._network.streets
        numbers, zone = self._network.streets.find_nodes, self._network.zone_of_street_node
        ends = tuple(zone[numbers(before[end].to_numpy())] for end in ("origin", "destination"))
        growth, is_hit = self._growth, np.zeros((len(self._most),) * 2, bool)
        outcome = growth.solve(np.array(plan.decisions["new_trips_h"]), 1e-6)
        hit, planned = hardest_hit(growth, outcome)
        is_hit[growth.pairs.origin[hit], growth.pairs.destination[hit]] = True
        new_s, old_s = ((t["arrive_s"] - t["earliest_s"]).to_numpy() for t in (after, before))
        own = is_hit[ends]
        ratio = float(max(new_s[own].sum() / max(old_s[own].sum(), 1), new_s.sum() / old_s.sum()))
        worse = (growth.ratios(outcome).max() - 1) / max(planned - 1, 1e-9)
        return ratio, 1 + (ratio - 1) * max(float(worse), 1)
