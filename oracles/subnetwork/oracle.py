"""Where and when to make roads AV-ready (Madadi, van Nes, Snelder and van Arem 2021)."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import PositiveInt, model_validator

from ...network.streets import ROAD_CLASSES
from ...results.plan import Chart, Map, Plan
from ..base import Oracle, Study
from ..planning.network import PlanningNetwork, PlanningParams
from ..planning.sources import load_planning_network
from .appraisal import Appraisal
from .designs import DesignSpace
from .params import DiffusionParams, HorizonParams, SearchParams, TravelParams, UpgradeParams
from .search import Search
from .travel import Stage, Travel

_CHARTS = [
    Chart(title="Search", table="search", x="evaluations", y=["saving"], y_label="Present value"),
    Chart(
        title="AV adoption",
        table="stages",
        x="year",
        y=["av_share", "av_share_as_is"],
        y_label="Share of cars",
    ),
    Chart(title="AV-ready roads", table="stages", x="stage", y=["ready_km"], kind="bar"),
]


class Subnetwork(Oracle):
    """The connected, growing set of AV-ready links with the least discounted cost."""

    name: str = "subnetwork"
    network: PlanningParams = PlanningParams()
    """The roads, and the travellers of all modes in the modelled hour."""
    travel: TravelParams = TravelParams()
    diffusion: DiffusionParams = DiffusionParams()
    upgrades: UpgradeParams = UpgradeParams()
    horizon: HorizonParams = HorizonParams()
    search: SearchParams = SearchParams()
    apply_stage: PositiveInt | None = None
    """The stage, from 1, whose links and AV share a simulation gets; by default, the last."""

    @model_validator(mode="after")
    def _stage_exists(self) -> Self:
        if (self.apply_stage or 1) > self.horizon.stages:
            raise ValueError(f"apply_stage lies beyond the {self.horizon.stages} stages")
        return self

    def appraisal(self, network: PlanningNetwork) -> Appraisal:
        """The objective on a network, for judging designs of one's own."""
        space = DesignSpace(network, self.upgrades, self.horizon.stages)
        travel = Travel(network, self.travel, space.eligible, self.search.gap)
        return Appraisal(space, travel, self.horizon, self.diffusion, self.upgrades.maintenance)

    def plan(self, study: Study) -> Plan:
        network = load_planning_network(self.network, study)
        study.progress("Finding the bounds", 0, 0)
        appraisal = self.appraisal(network)
        search = Search(appraisal, self.search, study)
        design, space = search.run(), appraisal.space
        stages, objective = appraisal.stages(design), appraisal.objective(design)
        table = _stage_table(appraisal, design, stages)
        applied = (self.apply_stage or len(stages)) - 1
        traffic = {
            "av_ready": {"links": network.real_links(space.ready(design, applied))},
            "av_share": table["av_share"][applied],
            "av_room": self.travel.automated_pce,
        }
        spent, fitness = np.transpose(search.history)
        convergence = {"evaluations": spent.astype(int), "saving": appraisal.upper_bound - fitness}
        return Plan(
            oracle=self.name,
            gap=max(1 - appraisal.lower_bound / objective, 0.0),
            decisions={
                "applied_stage": applied + 1,
                "upgrades": [network.real_links(space.links[design == k]) for k in table.index],
            },
            metrics={
                **_figures(appraisal, design, objective),
                "evaluations": search.spent,
                **{name: table[name][applied] for name in ("ready_km", "av_share")},
            },
            scenario={"traffic": traffic},
            notes=self._notes(appraisal, design, stages, study),
            tables={
                "stages": table,
                "upgrades": _upgrade_table(network, space, design),
                "search": pd.DataFrame(convergence),
            },
            charts=_CHARTS,
            maps=[self._map(network, space, design, stage) for stage in table.index],
        )

    def _map(
        self, network: PlanningNetwork, space: DesignSpace, design: np.ndarray, stage: int
    ) -> Map:
        groups = {"Upgraded earlier": design < stage, "Upgraded in this stage": design == stage}
        layers = [network.link_layer(k, space.links[v]) for k, v in groups.items() if v.any()]
        title = f"Stage {stage + 1}, from year {stage * self.horizon.stage_years}"
        return Map(title=title, layers=[network.base_layer(), *layers])

    def _notes(
        self, appraisal: Appraisal, design: np.ndarray, stages: list[Stage], study: Study
    ) -> list[str]:
        space, worst_gap = appraisal.space, max(stage.cars.relative_gap for stage in stages)
        joining = np.count_nonzero(space.fixed & ~space.preselected)
        notes = {
            "The gap is to the travel cost with every eligible link upgraded at no cost.": True,
            "No upgrade was found that pays for itself.": design.min() == space.n_stages,
            f"{joining} more links were preselected, to join the others into one piece.": joining,
            "The design is in pieces; egs and eps never are.": space.extra_pieces(design),
            f"An equilibrium stopped at a gap of {worst_gap:.1e}.": worst_gap > self.search.gap,
            "The time limit ended the search.": study.out_of_time,
        }
        return [note for note, holds in notes.items() if holds]


def _figures(appraisal: Appraisal, design: np.ndarray, objective: float) -> dict[str, Any]:
    upper, lower = appraisal.upper_bound, appraisal.lower_bound
    return {
        "objective": objective,
        "upper_bound": upper,
        "lower_bound": lower,
        "saving": upper - objective,
        "gap_closed": (upper - objective) / (upper - lower) if upper > lower else None,
        "upgrade_cost": appraisal.present_spending(design),
        "upgrade_cost_of_all": appraisal.present_spending(appraisal.space.uniform(0)),
        "connected": not appraisal.space.extra_pieces(design),
    }


def _stage_table(appraisal: Appraisal, design: np.ndarray, stages: list[Stage]) -> pd.DataFrame:
    trips, km, spending = appraisal.travel.trips, appraisal.travel.km, appraisal.spending(design)
    return pd.DataFrame(
        {
            "stage": k + 1,
            "year": k * appraisal.horizon.stage_years,
            "ready_km": km[appraisal.space.ready(design, k)].sum(),
            "spending": spending[k],
            "av_share": np.average(stage.av_share, weights=trips),
            "av_share_as_is": np.average(appraisal.as_is[k].av_share, weights=trips),
            "transit_share": stage.transit_trips.sum() / trips.sum(),
            "travel_cost_h": stage.cost,
            "travel_cost_h_as_is": appraisal.as_is[k].cost,
            "travel_cost_h_all_upgraded": appraisal.all_upgraded[k].cost,
            "car_hours": stage.cars.flows.sum(axis=0) @ stage.cars.time / 60,
            "car_km": stage.cars.flows.sum(axis=0) @ km,
        }
        for k, stage in enumerate(stages)
    )


def _upgrade_table(
    network: PlanningNetwork, space: DesignSpace, design: np.ndarray
) -> pd.DataFrame:
    columns = {
        "stage": design.astype(int) + 1,
        "from_node": network.node_ids[space.tail],
        "to_node": network.node_ids[space.head],
        "road_class": np.array(ROAD_CLASSES)[network.road_class[space.links]],
        "length_m": network.length_m[space.links],
        "cost": space.cost,
        "preselected": space.fixed,
    }
    built = pd.DataFrame(columns).loc[design < space.n_stages]
    return built.sort_values("stage", kind="stable", ignore_index=True)
