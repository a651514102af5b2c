"""A design in simulation: what an hour's trips cost in time and fares."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ...results import Plan, Run
from ..base import Study
from ..trials import Trial
from .findings import line_map, line_table, lines_in_words
from .scenario import scenario_keys
from .settings import Case


class TransitTrial(Trial):
    """`replanned` gives the oracle's frequencies if waits for SAVs are longer by some factor."""

    objective = "travel_cost_h"

    def __init__(
        self, plan: Plan, case: Case, study: Study, replanned: Callable[[float], np.ndarray]
    ) -> None:
        super().__init__(plan)
        self._case, self._study, self._replanned = case, study, replanned
        self._lines, self._travel = case.problem.network.lines, case.problem.network.travel
        self._cycle_h = np.array([line.cycle_min / 60 for line in self._lines])

    def nothing(self) -> Plan:
        return self._running(0 * self._cycle_h)

    def naive(self, plan: Plan, baseline: Sequence[Run]) -> Plan:
        """As many buses, shared so that all candidate lines come about equally often."""
        buses = self._buses(np.array(list(plan.decisions["frequency_per_h"].values()))).sum()
        return self._sharing(buses, self._cycle_h)

    def score(self, plan: Plan, run: Run, baseline: Run) -> dict[str, float]:
        manifest, trips = run.manifest, run.requests
        trips = trips[(trips["earliest_s"] >= manifest["start_s"]) & (trips["status"] != "skipped")]
        hours = ((trips["arrive_s"] - trips["earliest_s"]) / 3600).fillna(
            self._travel.unserved_min / 60
        )
        fares = (run.kpis.get("revenue") or 0) + run.kpis.get("transit", {}).get("revenue", 0)
        period_h = (manifest["end_s"] - manifest["start_s"]) / 3600
        return {self.objective: (hours.sum() + fares / self._travel.value_of_time_h) / period_h}

    def nearby(
        self, plan: Plan, runs: Sequence[Run], baseline: Sequence[Run], turn: int
    ) -> list[Plan]:
        """Buses moved to the lines that fill theirs. First also the model at simulated waits."""
        plans = []
        if turn == 0 and (planned_s := self.plan.metrics.get("sav_wait_s")):
            wait_s = np.mean([run.kpis["mean_wait_s"] or planned_s for run in runs])
            plans.append(
                self._running(self._replanned(float(np.clip(wait_s / planned_s, 0.25, 4))))
            )
        riders = np.mean([self._boardings(run) for run in runs], axis=0)
        if turn > 3 or not riders.any():
            return plans
        buses = self._buses(np.array(list(plan.decisions["frequency_per_h"].values())))
        weakest = np.where(buses > 0, riders / buses.clip(min=1), np.inf).argmin()
        without = riders * (np.arange(len(riders)) != weakest)
        return plans + [self._sharing(self._case.problem.buses, own) for own in (riders, without)]

    def _boardings(self, run: Run) -> np.ndarray:
        calls = run.tables.get("bus_calls", pd.DataFrame({"line": [], "boarded": []}))
        names = [line.name for line in self._lines]
        line = calls["line"].astype(str)
        line = line.where(line.isin(names), line.str.replace(r"( back)+$", "", regex=True))
        return calls["boarded"].groupby(line).sum().reindex(names, fill_value=0).to_numpy(float)

    def _buses(self, frequencies: np.ndarray) -> np.ndarray:
        return np.array([line.buses(f) for line, f in zip(self._lines, frequencies, strict=True)])

    def _sharing(self, budget: float, riders: np.ndarray) -> Plan:
        """Lines step up through the allowed frequencies, by the waiting that a bus spares them."""
        options, frequencies = self._case.problem.options, np.zeros(len(self._lines))
        levels = options.level[options.service == 0]
        while True:
            higher = levels[np.minimum(np.searchsorted(levels, frequencies) + 1, len(levels) - 1)]
            more = self._buses(higher) - self._buses(frequencies)
            gain = riders * (1 / frequencies.clip(min=1e-3) - 1 / higher) / more.clip(min=1e-3)
            gain[more > budget - self._buses(frequencies).sum()] = 0
            if gain.max(initial=0) <= 0:
                return self._running(frequencies)
            frequencies[gain.argmax()] = higher[gain.argmax()]

    def _running(self, frequencies: np.ndarray) -> Plan:
        own, case = self.plan, self._case
        savs, wait_s = np.array(list(own.decisions["savs"].values())), own.metrics["sav_wait_s"]
        table = line_table(case, frequencies)
        return self.variant(
            summary=lines_in_words(table, own.scenario["fleets"]["sav"]["size"]),
            decisions=own.decisions
            | {"frequency_per_h": dict(zip(table["line"], frequencies, strict=True))},
            metrics={"active_lines": np.count_nonzero(frequencies), "buses": table["buses"].sum()},
            scenario=scenario_keys(case, frequencies, savs, wait_s, self._study),
            tables={"lines": table},
            maps=[line_map(case, frequencies)],
        )
