"""The `fleet-mix` oracle: its settings, and the steps from a city to a plan."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from ...core.errors import InputError
from ...core.params import NodeId, Params, Share
from ...core.progress import Progress
from ...core.seeds import stream
from ...network.streets import find_ids
from ...results import Plan
from ..base import Oracle, Study
from ..planning.network import PlanningNetwork, PlanningParams
from ..planning.sources import load_planning_network
from . import zone
from .check import violations
from .groups import GroupParams, load_trips, make_groups
from .lower import LowerSolver
from .params import Congestion, Genetic, LowerLevel, Prices
from .problem import Problem, Roads
from .summary import Case, write_up
from .upper import REMEDIES, UpperSolver
from .zone import ZoneSetting

_ZONES = 30
_MAX_NODES = 2000


class FleetSizes(Params):
    """A pair of fleets."""

    taxi: NonNegativeInt = 0
    """Taxis with a driver."""
    sav: NonNegativeInt = 0
    """SAVs."""


class FleetMix(Oracle):
    """Sizes a fleet of taxis and one of SAVs among private cars (Fan et al. 2024)."""

    name: str = "fleet-mix"
    network: PlanningParams = PlanningParams(zones=_ZONES)
    groups: GroupParams = GroupParams()
    coverage: Share = 0.25
    """The share of the planning network's links that are AV-only."""
    av_nodes: list[NodeId] | None = None
    """In place of `coverage`, the nodes inside the zone. A street node stands for its zone."""
    coverage_sweep: list[Share] = Field(default_factory=list)
    """Further coverages to solve and compare, such as [0, 0.25, 0.5, 0.75, 1]."""
    depots: list[NodeId] | None = Field(default=None, min_length=1)
    """The nodes where vehicles may wait. By default they are placed near the trips' ends."""
    depot_count: PositiveInt = 7
    """How many depots to place, if none are given."""
    min_service: Share = 1
    """The share of each group's trips that the operator must serve."""
    paid_h: PositiveFloat | None = None
    """The hours for which vehicles and drivers are paid. By default, the demand's period; with a
    table of groups, from the first departure until the last is due."""
    prices: Prices = Prices()
    congestion: Congestion = Congestion()
    routing: LowerLevel = LowerLevel()
    sizes: FleetSizes | None = None
    """Fleets to route as they are, in place of a search."""
    search: Literal["direct", "genetic"] = "direct"
    """`direct` tries the single-level model's fleets and the smallest feasible ones. `genetic`
    goes on from there with the paper's algorithm, which takes many times as long."""
    genetic: Genetic = Genetic()
    workers: PositiveInt | None = None
    """How many pairs of fleets are routed at once. By default, one for each core."""

    @model_validator(mode="after")
    def _sweep_searches(self) -> Self:
        if self.sizes and self.coverage_sweep:
            raise ValueError("give either sizes or coverage_sweep: each coverage needs its fleets")
        return self

    def plan(self, study: Study) -> Plan:
        """The plan for the chosen zone, with any other coverages beside it."""
        cases, skipped = [], []
        for setting in self.zone_settings(study):
            if cases and study.out_of_time:
                skipped.append(setting.coverage)
                continue
            cases.append(self._solve(setting, study))
            for result in filter(None, cases[-1].evaluated.values()):
                for stage in result.stages:
                    if broken := violations(setting.problem, stage.routing):
                        raise AssertionError(f"the solver's answer fails its check: {broken[0]}")
        return write_up(cases, skipped, study.out_of_time)

    def zone_settings(self, study: Study) -> list[ZoneSetting]:
        """The problem under the plan's zone, then under each of the sweep's."""
        params = self.network
        if "zones" not in params.model_fields_set:
            params = params.model_copy(update={"zones": _ZONES})
        net = load_planning_network(params, study, junctions=False)
        if net.n_nodes > _MAX_NODES:
            raise InputError(
                f"the planning network has {net.n_nodes:,} nodes, and fleet-mix takes at most "
                f"{_MAX_NODES:,}; give a coarser one"
            )
        open_roads = Roads(net, self.congestion, np.zeros(net.n_links, bool))
        trips, paid_h = load_trips(self.groups, open_roads, study)
        by_mode = trips.groupby("mode")["trips"].sum()
        preferred = {str(mode): float(n / by_mode.sum()) for mode, n in by_mode.items()}
        ends = zone.count_trip_ends(make_groups(trips, open_roads, self.groups), net.n_nodes)
        if self.depots:
            depots = _nodes(net, self.depots, "depots")
        else:
            depots = zone.place_depots(open_roads.shortest_km, ends, self.depot_count)

        if self.av_nodes is None:
            zones = {self.coverage: zone.grow_zone(net, ends, self.coverage)}
        else:
            inside = np.isin(np.arange(net.n_nodes), _nodes(net, self.av_nodes, "av_nodes"))
            zones = {float(zone.zone_links(net, inside).mean()): inside}
        for coverage in self.coverage_sweep:
            zones.setdefault(coverage, zone.grow_zone(net, ends, coverage))
        settings = []
        for coverage, inside in zones.items():
            roads = Roads(net, self.congestion, zone.zone_links(net, inside))
            groups = zone.shift_demand(roads, make_groups(trips, roads, self.groups))
            parking = {"taxi": zone.taxi_depots(roads, groups, depots), "sav": depots}
            parking = {f: zone.with_early_origins(roads, groups, f, parking[f]) for f in parking}
            terms = self.prices, self.paid_h or paid_h, self.min_service
            problem = Problem(roads, groups, parking, *terms)
            settings.append(ZoneSetting(coverage, inside, preferred, problem))
        return settings

    def _solve(self, setting: ZoneSetting, study: Study) -> Case:
        problem, progress = setting.problem, _prefixed(study.progress, setting.coverage)
        lower = LowerSolver(problem, self.routing, lambda: study.remaining_s)
        if self.sizes:
            sizes = self.sizes.taxi, self.sizes.sav
            if (result := lower.equilibrium(sizes, progress)) is None:
                raise InputError(
                    f"{sizes[0]:,} taxis and {sizes[1]:,} SAVs cannot bring every trip in on "
                    f"time; raise sizes, {REMEDIES}"
                )
            return Case(setting, result, {sizes: result}, result.gap)
        progress("Bounding the profit", 0, 3)
        upper = UpperSolver(lower, self.workers)
        progress("Finding the smallest fleets", 1, 3)
        fewest = None if study.out_of_time else upper.find_fewest()
        progress("Routing taxis and cars", 2, 3)
        upper.evaluate([upper.guess, fewest] if fewest and not study.out_of_time else [upper.guess])
        history = []
        if self.search == "genetic" and problem.trips("car"):
            for generation in upper.search(self.genetic, stream(study.seed, "fleet-mix search")):
                history.append(generation)
                progress("Evolving fleets", len(history), self.genetic.generations)
                if study.out_of_time:
                    break
        evaluated = upper.evaluate.cache
        return Case(setting, upper.best, evaluated, upper.gap, upper.profit_bound, fewest, history)


def _prefixed(progress: Progress, coverage: float) -> Progress:
    return lambda task, done, total: progress(f"{task} ({coverage:.0%} AV-only)", done, total)


def _nodes(network: PlanningNetwork, ids: list[NodeId], key: str) -> list[int]:
    """The distinct planning nodes that some ids stand for."""
    where = f"oracles.fleet-mix.{key}"
    if network.streets:
        nodes = network.zone_of_street_node[network.streets.require_nodes(ids, where)]
    elif ((nodes := find_ids(network.node_ids, ids)) < 0).any():
        raise InputError(f"{where}: node {ids[nodes.argmin()]} is not in the network")
    return list(dict.fromkeys(nodes.tolist()))
