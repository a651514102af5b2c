"""How many new trips AVs may bring before some travellers lose too much (Bilal and Giglio)."""

from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from ...core.params import Share
from ...results.plan import Chart, Map, Plan
from ..base import Oracle, Study
from ..planning.network import PlanningNetwork, PlanningParams
from ..planning.sources import load_planning_network
from .added import added_trips
from .growth import ChoiceParams, Growth, Outcome
from .indices import IndexParams, compute_indices, penetration_rate
from .search import Search, SearchParams
from .zones import LimitParams, read_zones

_BINDING = 0.01  # A limit binds if it leaves less than this share of its room.
_ENOUGH_REFINEMENTS = 5
_CHARTS = [
    Chart(title="New trips by bound", table="bounds", x="upper_bound", y=["new_trips_h"]),
    Chart(
        title="Travel time with new trips, over that without",
        table="ratios",
        x="destination",
        y=["origin", "ratio"],
        kind="heatmap",
    ),
    Chart(title="Search", table="search", x="step", y=["weighted_trips_h"], by="upper_bound"),
]


class _Solution(NamedTuple):
    bound: float
    produced: np.ndarray
    outcome: Outcome
    search: Search


class Equity(Oracle):
    """The most AV-induced trips that keep every pair's rise in travel time within a bound."""

    name: str = "equity"
    network: PlanningParams = PlanningParams()
    """The roads, and the existing car trips."""
    indices: IndexParams = IndexParams()
    av_share: Share | None = None
    """The penetration rate, if it is not to follow from the indices."""
    choice: ChoiceParams = ChoiceParams()
    limits: LimitParams = LimitParams()
    upper_bounds: list[Annotated[float, Field(gt=1)]] = Field(
        default=[1.05, 1.07, 1.09, 1.1], min_length=1
    )
    """Limits on a pair's travel time, as a ratio to today's. Each gets a search."""
    lower_bound: Share = 1
    """The least that such a ratio may be."""
    apply_bound: float | None = None
    """The upper bound whose trips a simulation gets; by default, the tightest."""
    mode: str = "car"
    """The mode of those trips; "" lets them choose."""
    search: SearchParams = SearchParams()

    @field_validator("upper_bounds", mode="before")
    @classmethod
    def _one_or_more(cls, bounds: Any) -> Any:
        return [bounds] if isinstance(bounds, int | float) else bounds

    @model_validator(mode="after")
    def _bound_is_swept(self) -> Self:
        if self.apply_bound not in (None, *self.upper_bounds):
            raise ValueError(f"apply_bound must be one of upper_bounds, {self.upper_bounds}")
        return self

    def growth(self, network: PlanningNetwork, av_share: float) -> Growth:
        """The lower level on a network, for judging new trips of one's own."""
        return Growth(network, read_zones(network, self.limits), self.choice, av_share)

    def plan(self, study: Study) -> Plan:
        indices = compute_indices(self.indices)
        total = float(indices["term"].to_numpy().sum())
        av_share = penetration_rate(total) if self.av_share is None else self.av_share
        network = load_planning_network(self.network, study)
        growth = self.growth(network, av_share)
        solutions = self._sweep(growth, study)
        applied = next(s for s in solutions if self.apply_bound in (None, s.bound))
        bounds = pd.DataFrame(_summary(growth, solution) for solution in solutions)
        pairs = {s.bound: _pair_table(growth, s) for s in solutions}
        zones = pd.concat([_zone_table(growth, s) for s in solutions], ignore_index=True)
        reached, ceiling = float(growth.zones.weight @ applied.produced), _ceiling(growth)
        optimal = reached >= ceiling * (1 - 1e-9)
        indexed = self.av_share is None
        return Plan(
            oracle=self.name,
            status="proven optimal" if optimal else "best found",
            gap=0.0 if optimal else (ceiling - reached) / (reached or ceiling),
            decisions={"zones": growth.zones.ids, "new_trips_h": applied.produced},
            metrics={
                **({"index_sum": total} if indexed else {}),
                "av_share": av_share,
                "existing_trips_h": growth.zones.production.sum(),
                **_summary(growth, applied),
            },
            scenario={
                "demand": {"added": self._added(network, growth, applied.outcome, study)},
                "traffic": {"av_share": av_share},
            },
            notes=self._notes(applied, study),
            tables={
                **({"indices": indices} if indexed else {}),
                "bounds": bounds,
                "zones": zones,
                "losers": pairs[applied.bound].nlargest(10, "ratio"),
                "ratios": pairs[applied.bound],
                "ratios_by_bound": pd.concat(pairs.values(), ignore_index=True),
                "search": _search_table(solutions),
            },
            charts=_CHARTS,
            maps=_maps(network, growth, applied),
        )

    def _sweep(self, growth: Growth, study: Study) -> list[_Solution]:
        """From the tightest bound up, each search starting from the last one's answer."""
        solutions, genes = [], np.zeros(len(growth.most))
        for bound in sorted(set(self.upper_bounds)):
            search = Search(growth, (self.lower_bound, bound), self.search, study)
            if solutions and _reusable(growth, solutions[-1]):
                outcome = solutions[-1].outcome  # Loosening a bound that held nothing back is idle.
            else:
                genes, outcome = search.run(genes)
            solutions.append(_Solution(bound, genes * growth.most, outcome, search))
        return solutions

    def _added(
        self, network: PlanningNetwork, growth: Growth, outcome: Outcome, study: Study
    ) -> list[dict[str, Any]]:
        trips = outcome.new_trips
        if network.streets:  # Back from the planned hour to the period and scale of a run.
            hours = (study.demand.end_s - study.demand.start_s) / 3600
            trips = trips * hours / self.network.demand_factor
        # A plan's list replaces the config's, whose trips were counted among the existing ones.
        own = (study.config.data.get("demand") or {}).get("added") or []
        return [*own, *added_trips(network, growth.pairs, trips, self.mode, study)]

    def _notes(self, applied: _Solution, study: Study) -> list[str]:
        genoa = self.av_share is None and not self.indices.given
        gap = applied.outcome.cars.relative_gap
        notes = {
            "The gap is to the most that all zones together may produce and attract.": True,
            "The AV share follows from Genoa's indices; set indices or av_share.": genoa,
            f"The equilibrium stopped at a gap of {gap:.1e}.": gap > 1e-8,
            "The time limit ended the search.": study.out_of_time,
        }
        return [note for note, holds in notes.items() if holds]


def _ceiling(growth: Growth) -> float:
    """The objective if the weightiest zones could fill all the room at destinations."""
    order = np.argsort(-growth.zones.weight)
    filled = np.minimum(growth.most[order].cumsum(), growth.room.sum())
    return float(growth.zones.weight[order] @ np.diff(filled, prepend=0))


def _reusable(growth: Growth, solution: _Solution) -> bool:
    """Whether a solution was refined until something other than its upper bound stopped it."""
    refined = solution.search.params.refinements >= _ENOUGH_REFINEMENTS
    return refined and "upper bound" not in _binding(growth, solution)


def _binding(growth: Growth, solution: _Solution) -> list[str]:
    """The kinds of limit that a solution touches."""
    ratios, excess = growth.ratios(solution.outcome), solution.search.excess(solution.outcome)
    # Pairs that nothing affects lie on a lower bound of 1 without holding anything back.
    excess["lower bound"] = excess["lower bound"][ratios < 1 - 1e-7]
    binding = [kind for kind, values in excess.items() if (values > -_BINDING).any()]
    if (solution.produced > (1 - _BINDING) * growth.most).any():
        binding.append("production")
    return binding


def _summary(growth: Growth, solution: _Solution) -> dict[str, Any]:
    ratios = growth.ratios(solution.outcome)
    origin, destination = (growth.zones.ids[zones[ratios.argmax()]] for zones in growth.pairs)
    return {
        "upper_bound": solution.bound,
        "new_trips_h": solution.produced.sum(),
        "weighted_trips_h": solution.produced @ growth.zones.weight,
        "max_ratio": ratios.max(),
        "min_ratio": ratios.min(),
        "worst_pair": f"{origin} to {destination}",
        "max_link_load": solution.outcome.load.max(),
        "binding_limits": ", ".join(_binding(growth, solution)),
    }


def _pair_table(growth: Growth, solution: _Solution) -> pd.DataFrame:
    columns = {
        "upper_bound": solution.bound,
        "origin": growth.zones.ids[growth.pairs.origin],
        "destination": growth.zones.ids[growth.pairs.destination],
        "existing_trips_h": growth.base.cars.trips.sum(axis=0),
        "new_trips_h": solution.outcome.new_trips,
        "time_before_s": 60 * growth.base.minutes,
        "time_after_s": 60 * solution.outcome.minutes,
        "ratio": growth.ratios(solution.outcome),
    }
    return pd.DataFrame(columns)


def _zone_table(growth: Growth, solution: _Solution) -> pd.DataFrame:
    columns = {
        "upper_bound": solution.bound,
        "zone": growth.zones.ids,
        "existing_trips_h": growth.zones.production,
        "new_trips_h": solution.produced,
        "most_new_trips_h": growth.most,
        "new_arrivals_h": solution.outcome.arrivals,
        "most_new_arrivals_h": growth.room,
        "delay_h": _delay_h(growth, solution.outcome),
    }
    return pd.DataFrame(columns)


def _delay_h(growth: Growth, outcome: Outcome) -> np.ndarray:
    """The hours that each zone's existing trips lose in all."""
    lost = growth.base.cars.trips.sum(axis=0) * (outcome.minutes - growth.base.minutes) / 60
    return np.bincount(growth.pairs.origin, lost, len(growth.most))


def _search_table(solutions: list[_Solution]) -> pd.DataFrame:
    rows = [(s.bound, k, *row) for s in solutions for k, row in enumerate(s.search.history)]
    return pd.DataFrame(rows, columns=["upper_bound", "step", "phase", "weighted_trips_h"])


def _maps(network: PlanningNetwork, growth: Growth, solution: _Solution) -> list[Map]:
    zones, base = np.arange(network.n_zones), network.base_layer()
    more = solution.outcome.cars.volume - growth.base.cars.volume
    busier = more > 0.01 * more.max()
    trips = [
        network.link_layer("More cars an hour", busier, more[busier].round(1)),
        network.point_layer("New trips an hour", zones, solution.produced.round(1)),
    ]
    lost_h = _delay_h(growth, solution.outcome).clip(min=0)
    losses = network.point_layer("Hours lost by the zone's existing trips", zones, lost_h)
    return [
        Map(title=f"New trips under the bound {solution.bound:g}", layers=[base, *trips]),
        Map(title="Who loses most", layers=[base, losses]),
    ]
