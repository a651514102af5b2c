"""One stage's equilibrium of modes and routes (eq. 1 to 11), and AV diffusion (eq. 12 to 16)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...core.tables import read_table
from ..assignment import Assignment, Pairs, Roads, UserClass, assign, choice_set
from ..assignment.classes import free_routes
from ..assignment.routes import route_sums
from ..planning.network import PlanningNetwork
from ..planning.sources import node_numbers
from .params import DiffusionParams, TravelParams

_MOST_REACH = 2  # Trips within zones use main roads too, so it may be over 1.


@dataclass(frozen=True, eq=False)
class Stage:
    """An hour's travel in one stage. Class 0 of `cars` is conventional, class 1 automated."""

    cars: Assignment
    av_share: np.ndarray
    """Of each pair's car owners."""
    transit_trips: np.ndarray
    cost: float
    """Eq. 18, over all modes and links."""


class Travel:
    """The travellers of a network, and their response to its AV-ready links."""

    def __init__(
        self, network: PlanningNetwork, params: TravelParams, eligible: np.ndarray, gap: float
    ) -> None:
        self.params, self.gap, self.km = params, gap, network.length_m / 1000
        self.roads, self.pairs = Roads.from_planning(network), Pairs.with_trips(network.trips_h)
        self.trips = network.trips_h[self.pairs]
        if not len(self.trips):
            raise InputError("the planning network has no trips between zones; set network.trips")
        self.transit_cost, self.reach = self._transit_cost(network), np.ones(network.n_links)
        """How much of each link's planned distance is really driven on its own streets."""
        self.manual = UserClass(
            self.trips * params.car_access,
            params.manual_per_km * self.km,
            params.manual_per_h / 60,
            dispersion=params.route_dispersion,
        )
        # Upgrades draw AVs to routes that nobody takes today, so those must be on offer.
        tariff = self._automated(eligible).tariff(self.roads)
        upgraded = tariff.fixed + tariff.time_value * self.roads.free_time
        routes = choice_set(
            self.roads, self.pairs, self.manual, most=params.routes, other_costs=[upgraded]
        )
        self.manual = replace(self.manual, routes=routes)
        if network.fit and network.streets:
            planned = self.solve(np.zeros_like(eligible), np.zeros(len(self.trips))).cars.volume
            real_km = (
                network.along_streets(network.fit.street_flow_h * network.streets.length_m) / 1000
            )
            self.reach = np.minimum(real_km / np.maximum(planned * self.km, 1e-9), _MOST_REACH)

    def solve(self, ready: np.ndarray, av_share: np.ndarray, near: Stage | None = None) -> Stage:
        """The equilibrium with these AV-ready links, sought from that of a similar stage."""
        owners = self.manual.trips * np.array([1 - av_share, av_share])
        first = owners * self._car_share(near.cars.costs) if near else owners
        cars = assign(
            self.roads,
            self.pairs,
            [replace(self.manual, trips=first[0]), replace(self._automated(ready), trips=first[1])],
            gap=self.gap,
            start=near.cars if near else None,
            response=lambda costs, _: owners * self._car_share(costs),
        )
        transit = self.trips - cars.trips.sum(axis=0)
        cost = transit @ self.transit_cost + sum(c.link_flow @ c.link_cost for c in cars.classes)
        return Stage(cars, av_share, transit, float(cost))

    def _automated(self, ready: np.ndarray) -> UserClass:
        p = self.params

        def blend(manual: float, automated: float, most: float = _MOST_REACH) -> np.ndarray:
            share = ready * np.minimum(self.reach, most)
            return np.maximum((1 - share) * manual + share * automated, min(manual, automated) / 4)

        return replace(
            self.manual,
            fixed_cost=blend(p.manual_per_km, p.automated_per_km) * self.km,
            time_value=blend(p.manual_per_h, p.automated_per_h) / 60,
            pce=blend(1, p.automated_pce, most=1),
            dispersion=p.route_dispersions[1],
        )

    def _car_share(self, expected_cost: np.ndarray) -> np.ndarray:
        """The binary logit of car against public transport, in a form that cannot overflow."""
        advantage = self.transit_cost + self.params.car_preference - expected_cost
        return (1 + np.tanh(np.c_[list(self.params.mode_dispersions)] * advantage / 2)) / 2

    def _transit_cost(self, network: PlanningNetwork) -> np.ndarray:
        p = self.params
        car_s = route_sums(free_routes(self.roads, self.pairs), network.time_s.astype(float))
        hours = (p.transit_time_factor * car_s + p.transit_access_s) / 3600
        costs = np.zeros(network.trips_h.shape)
        costs[self.pairs] = p.transit_fare + p.transit_per_h * hours
        if p.transit_costs:
            columns = {"origin": (), "destination": (), "cost": ()}
            table = read_table(p.transit_costs, columns, None, p.format)
            zone_ids = network.node_ids[: network.n_zones]
            ends = [node_numbers(table, end, zone_ids, "zone") for end in Pairs._fields]
            pairs = pd.MultiIndex.from_arrays(ends)
            table.refuse(pairs.duplicated(), "destination", "is given twice for this origin")
            costs[*ends] = table.numbers("cost", minimum=0)
        return costs[self.pairs]


def diffuse(
    av_share: np.ndarray, saving_per_year: np.ndarray, params: DiffusionParams, years: int
) -> np.ndarray:
    """The AV share after some years of p += g p (1 - p / saturation).

    g = growth exp(sensitivity (saving - extra cost)): savings speed it, and price slows it.
    """
    exponent = params.sensitivity * (saving_per_year - params.extra_cost_per_year)
    growth = params.growth_per_year * np.exp(np.minimum(exponent, 50))
    for _ in range(years):
        adopting = growth * av_share * (1 - av_share / params.saturation)
        av_share = np.minimum(av_share + adopting, params.saturation)
    return av_share
