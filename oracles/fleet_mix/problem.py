"""One instance of the model: roads in time steps, groups of trips, depots and prices."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from ..planning.network import PlanningNetwork
from .params import FLEETS, Congestion, Mode, Prices


class Group(NamedTuple):
    """Trips that share their ends, their mode, and the steps at which they leave and are due."""

    origin: int
    destination: int
    depart: int
    latest: int
    trips: int
    mode: Mode


@dataclass(frozen=True, eq=False)
class Roads:
    """A planning network in time steps, with its AV-only zone."""

    network: PlanningNetwork
    congestion: Congestion
    av_only: np.ndarray
    """A mask over the links."""

    @cached_property
    def km(self) -> np.ndarray:
        return self.network.length_m / 1000

    @cached_property
    def free_steps(self) -> np.ndarray:
        steps = np.floor(self.network.time_s / self.congestion.step_s + 0.5)
        return np.maximum(steps, 1).astype(int)

    @cached_property
    def capacity(self) -> np.ndarray:
        """By link and steps of delay, how many vehicles may enter together (eq. 29)."""
        c, free = self.congestion, self.free_steps[:, None]
        per_step = self.network.capacity_h * c.step_s / 3600
        per_step = per_step * np.where(self.av_only, c.av_capacity_factor, 1)
        delay = np.arange(c.max_delay_steps + 1)
        load = (np.maximum(delay, 0.5) / free / c.bpr_a) ** (1 / c.bpr_b)
        return np.floor((free + delay) * per_step[:, None] * load + 1e-9)

    def open_to(self, mode: str) -> np.ndarray:
        """A mask of the links that a mode may use."""
        return ~self.av_only | (mode == "sav")

    def steps(self, mode: str) -> np.ndarray:
        """A mode's free-flow steps from node to node; infinite where it cannot go."""
        return self._steps[mode == "sav"]

    @cached_property
    def shortest_km(self) -> np.ndarray:
        """From node to node, over all links."""
        return self.least(self.km, "sav")

    def least(self, cost: np.ndarray, mode: str) -> np.ndarray:
        """The least sum of a link cost from node to node, passing no stop-only node."""
        net, links = self.network, self.open_to(mode)
        n = net.n_nodes
        # A stop-only node is entered as a twin that has no way out.
        entry = np.arange(n) + n * net.stop_only
        graph = np.full((n + n * net.stop_only.any(),) * 2, np.inf)
        np.minimum.at(graph, (net.tail[links], entry[net.head[links]]), cost[links])
        sparse = csgraph.csgraph_from_dense(graph, null_value=np.inf)
        least = csgraph.dijkstra(sparse, indices=np.arange(n))[:, entry]
        np.fill_diagonal(least, 0)
        return least

    @cached_property
    def _steps(self) -> list[np.ndarray]:
        return [self.least(self.free_steps, mode) for mode in ("car", "sav")]


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything but the fleet sizes."""

    roads: Roads
    groups: tuple[Group, ...]
    depots: dict[str, list[int]]
    """By fleet, the nodes where its vehicles may wait."""
    prices: Prices
    paid_h: float
    """The hours for which vehicles and drivers are paid."""
    min_service: float = 1.0

    @cached_property
    def horizon(self) -> int:
        """The last time instant."""
        return max(group.latest for group in self.groups)

    @property
    def step_min(self) -> float:
        return self.roads.congestion.step_s / 60

    def of_mode(self, mode: str) -> dict[int, Group]:
        """A mode's groups, by their number."""
        return {r: group for r, group in enumerate(self.groups) if group.mode == mode}

    def trips(self, mode: str) -> int:
        """A mode's demand."""
        return sum(group.trips for group in self.of_mode(mode).values())

    def fastest(self, group: Group) -> int:
        """A group's steps at free flow, on the links open to it."""
        return int(self.roads.steps(group.mode)[group.origin, group.destination])

    def shortest_km(self, group: Group) -> float:
        """The distance for which a group's riders pay."""
        return float(self.roads.shortest_km[group.origin, group.destination])

    def fare(self, group: Group) -> float:
        """What each served trip of a fleet's group pays."""
        return self.prices.fare(group.mode, self.shortest_km(group))

    def least_served(self, group: Group) -> int:
        """The trips of a group that must be made (eq. 4)."""
        share = 1 if group.mode == "car" else self.min_service
        return int(np.ceil(share * group.trips - 1e-9))

    def car_cost(self, km: float | np.ndarray, steps: float | np.ndarray) -> np.ndarray:
        """A private driver's generalised cost."""
        prices = self.prices
        return np.add(prices.car_cost_km * km, prices.car_time_cost_min * self.step_min * steps)

    @cached_property
    def least_car_cost(self) -> np.ndarray:
        """From node to node, at free flow: the paper's M."""
        return self.roads.least(self.car_cost(self.roads.km, self.roads.free_steps), "car")

    @cached_property
    def all_fares(self) -> float:
        """The revenue if no trip is refused."""
        return sum(group.trips * self.fare(group) for group in self.groups if group.mode != "car")

    @cached_property
    def vehicle_costs(self) -> np.ndarray:
        """What one more taxi, and one more SAV, costs for the whole period."""
        return np.array([self.prices.per_vehicle_h(fleet) * self.paid_h for fleet in FLEETS])
