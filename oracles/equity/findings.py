"""Solutions as a plan's figures, tables and maps."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...results.plan import Map
from ..planning.network import PlanningNetwork
from .growth import Growth, Outcome
from .search import Search

_BINDING = 0.01  # A limit binds if it leaves less than this share of its room.
_ENOUGH_REFINEMENTS = 5


class Solution(NamedTuple):
    """The answer under one bound."""

    bound: float
    produced: np.ndarray
    outcome: Outcome
    search: Search


def bound_warnings(bounds: pd.DataFrame) -> list[str]:
    """What says that the bounds made no difference."""
    binds = bounds["binding_limits"].str.contains("upper bound").to_numpy()
    if binds.any():
        return []
    return [
        f"No bound on travel times binds: they rise by {bounds['max_ratio'].max() - 1:.1%} at "
        f"most, and the limits on {bounds['binding_limits'].iloc[0] or 'the zones'} set the answer."
    ]


def predictions(network: PlanningNetwork, growth: Growth, outcome: Outcome) -> dict[str, float]:
    """Of all cars, those within zones included, by dotted key of `kpis.json`."""
    trips_h, within_h = outcome.cars.trips.sum(), network.trips_h.diagonal()
    hours = trips_h * growth.mean_time_s(outcome) / 3600
    km = outcome.cars.flows.sum(axis=0) @ network.length_m / 1000
    if network.fit:
        trips_h += within_h.sum()
        hours += within_h @ network.fit.within_s / 3600
        km += within_h @ network.fit.within_m / 1000
    return {"modes.car.mean_time_s": 3600 * hours / trips_h, "traffic_speed_kmh": km / hours}


def objective_ceiling(growth: Growth) -> float:
    """The objective if the weightiest zones could fill all the room at destinations."""
    order = np.argsort(-growth.zones.weight)
    filled = np.minimum(growth.most[order].cumsum(), growth.room.sum())
    return float(growth.zones.weight[order] @ np.diff(filled, prepend=0))


def is_reusable(growth: Growth, solution: Solution) -> bool:
    """Whether a solution was refined until something other than its upper bound stopped it."""
    refined = solution.search.params.refinements >= _ENOUGH_REFINEMENTS
    return refined and "upper bound" not in _binding(growth, solution)


def _binding(growth: Growth, solution: Solution) -> list[str]:
    """The kinds of limit that a solution touches."""
    ratios, excess = growth.ratios(solution.outcome), solution.search.excess(solution.outcome)
    # Pairs that nothing affects lie on a lower bound of 1 without holding anything back.
    excess["lower bound"] = excess["lower bound"][ratios < 1 - 1e-7]
    binding = [kind for kind, values in excess.items() if (values > -_BINDING).any()]
    if (solution.produced > (1 - _BINDING) * growth.most).any():
        binding.append("production")
    return binding


def bound_figures(growth: Growth, solution: Solution) -> dict[str, Any]:
    """The trips under a bound, and what holds them back."""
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


def pair_table(growth: Growth, solution: Solution) -> pd.DataFrame:
    """A row for each pair of zones."""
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


def zone_table(growth: Growth, solution: Solution) -> pd.DataFrame:
    """A row for each zone."""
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


def search_table(solutions: list[Solution]) -> pd.DataFrame:
    """A row for each step of each search."""
    rows = [(s.bound, k, *row) for s in solutions for k, row in enumerate(s.search.history)]
    return pd.DataFrame(rows, columns=["upper_bound", "step", "phase", "weighted_trips_h"])


def maps(network: PlanningNetwork, growth: Growth, solution: Solution) -> list[Map]:
    """The new trips, and who loses by them."""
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
