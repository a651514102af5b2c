"""A design street by street: what each upgrade costs and saves in an hour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ...network import Network
from ...network.routing.plain_graph import PlainGraph
from ...network.streets import ROAD_CLASSES
from ..planning.names import street_names
from .params import HorizonParams, TravelParams, UpgradeParams


@dataclass(frozen=True, eq=False)
class StreetDesigns:
    """Prices masks over the streets' links, for one stage."""

    streets: Network
    travel: TravelParams
    upgrades: UpgradeParams
    horizon: HorizonParams
    stage: int

    @property
    def eligible(self) -> np.ndarray:
        classes = [ROAD_CLASSES.index(name) for name in self.upgrades.cost_per_km]
        return np.isin(self.streets.road_class, classes)

    @property
    def preselected(self) -> list[int]:
        return [ROAD_CLASSES.index(name) for name in self.upgrades.preselected]

    @property
    def cost(self) -> np.ndarray:
        """Of each link. A minor street within an upgraded road costs as the dearest class does."""
        prices = self.upgrades.cost_per_km
        per_km = np.array([prices.get(name, max(prices.values())) for name in ROAD_CLASSES])
        return per_km[self.streets.road_class] * self.streets.length_m / 1000

    @property
    def cost_h(self) -> np.ndarray:
        """That and its maintenance, spread over the modelled hours from this stage on."""
        horizon = self.horizon
        years = np.arange((horizon.stages - self.stage) * horizon.stage_years)
        discount = (1.0 + horizon.discount_rate) ** -years
        paid = 1 + self.upgrades.maintenance * discount[:: horizon.stage_years].sum()
        return self.cost * paid / (horizon.hours_per_year * discount.sum())

    def saving_h(self, av_flow_h: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        """What the AVs on each link would pay less, were it upgraded."""
        p, km = self.travel, self.streets.length_m / 1000
        per_km, per_h = p.manual_per_km - p.automated_per_km, p.manual_per_h - p.automated_per_h
        return av_flow_h * (per_km * km + per_h * time_s / 3600)

    def busiest(self, flow_h: np.ndarray, budget: float) -> np.ndarray:
        """One piece, grown from the busiest link by the busiest next to it, within a budget."""
        streets, cost, open_ = self.streets, self.cost, np.flatnonzero(self.eligible)
        ready, reached = np.zeros(streets.n_links, bool), np.zeros(streets.n_nodes, bool)
        while len(open_):
            next_to = reached[streets.tail[open_]] | reached[streets.head[open_]] | ~ready.any()
            link = open_[np.where(next_to, flow_h[open_], -1).argmax()]
            if not next_to.any() or (budget := budget - cost.item(link)) < -1e-6:
                break
            ready[link] = reached[streets.tail[link]] = reached[streets.head[link]] = True
            open_ = open_[open_ != link]
        return ready

    def most_worthwhile(self, gain: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """One piece with much `gain`: the best group of gainful links, and any worth reaching."""
        streets, n = self.streets, self.streets.n_nodes
        gainful, ready = allowed & (gain > 0), np.zeros(streets.n_links, bool)
        if not gainful.any():
            return ready
        group = csgraph.connected_components(self._graph(gainful, gain), directed=False)[1]
        prize = np.bincount(group[streets.tail[gainful]], gain[gainful], n)
        ways, joined = self._graph(allowed, np.maximum(-gain, 0) + 1e-9), group == prize.argmax()
        while True:
            prize[group[joined]] = 0
            loss, before, _ = csgraph.dijkstra(
                ways, False, np.flatnonzero(joined), True, min_only=True
            )
            node = int((prize[group] - loss).argmax())
            if prize[group[node]] <= loss[node]:
                return ready | (gainful & joined[streets.tail])
            while before[node] >= 0:
                step = node, before[node]
                ends = np.isin(streets.tail, step) & np.isin(streets.head, step)
                ready[np.where(ends & allowed, gain, -np.inf).argmax()] = True
                joined |= group == group[node]
                node = before[node]

    def table(self, ready: np.ndarray) -> pd.DataFrame:
        """The upgrades by street, dearest first. Each direction counts."""
        links = np.flatnonzero(ready)
        rows = {"km": self.streets.length_m[links] / 1000, "cost": self.cost[links]}
        names = pd.Series(street_names(self.streets, links), name="street")
        return (
            pd.DataFrame(rows)
            .groupby(names)
            .sum()
            .sort_values("cost", ascending=False)
            .reset_index()
        )

    def summary(self, ready: np.ndarray) -> str:
        """The same in a sentence."""
        if not len(table := self.table(ready)):
            return "Upgrade no road."
        km, cost = table[["km", "cost"]].sum()
        return (
            f"Make {km:,.0f} km of carriageway AV-ready for {cost:,.0f}, "
            f"most of all on {', '.join(table['street'][:3])}."
        )

    def _graph(self, links: np.ndarray, weight: np.ndarray) -> sparse.csr_array:
        tail, head = self.streets.tail[links], self.streets.head[links]
        return PlainGraph(self.streets.n_nodes, tail, head, weight[links]).matrix
