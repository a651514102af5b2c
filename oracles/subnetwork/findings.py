"""A design's figures and tables."""

from typing import Any

import numpy as np
import pandas as pd

from ...network.streets import ROAD_CLASSES
from ..planning.names import main_street
from ..planning.network import PlanningNetwork
from .appraisal import Appraisal
from .designs import DesignSpace
from .streets import StreetDesigns
from .travel import Stage


def design_warnings(ready: np.ndarray, space: DesignSpace) -> list[str]:
    """What says that the design is no trade-off."""
    said = {
        "No road is AV-ready in the applied stage, so the plan changes no road.": not ready.any(),
        "Every eligible road pays for itself, so nothing is traded off.": ready[space.links].all(),
    }
    return [warning for warning, holds in said.items() if holds]


def street_figures(
    network: PlanningNetwork, designs: StreetDesigns, upgraded: np.ndarray, av_share: float
) -> tuple[dict[str, float], dict[str, float]]:
    """The applied stage's hourly figures and predictions, by the routes from door to door."""
    if (fit := network.fit) is None:
        return {}, {}
    km_h = fit.street_flow_h * designs.streets.length_m / 1000
    saving_h = designs.saving_h(av_share * fit.street_flow_h, fit.street_time_s) @ upgraded
    figures = {"saving_h": saving_h, "net_saving_h": saving_h - designs.cost_h @ upgraded}
    predicted = {"traffic_speed_kmh": 3600 * km_h.sum() / (fit.street_flow_h @ fit.street_time_s)}
    share = {"av_ready_share": km_h @ upgraded / km_h.sum()} if upgraded.any() else {}
    return {key: float(value) for key, value in figures.items()}, share | predicted


def totals(appraisal: Appraisal, design: np.ndarray) -> dict[str, float]:
    """The paper's OF, TTC, TTT, TTD and TAC."""
    stages = stage_table(appraisal, design, appraisal.stages(design))
    return {
        "objective": appraisal.objective(design),
        "travel_cost": appraisal.present_travel(design),
        "car_hours": stages["car_hours"].to_numpy().sum(),
        "car_km": stages["car_km"].to_numpy().sum(),
        "upgrade_cost": appraisal.present_spending(design),
    }


def design_figures(appraisal: Appraisal, design: np.ndarray, objective: float) -> dict[str, Any]:
    """The objective, between its bounds."""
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


def stage_table(appraisal: Appraisal, design: np.ndarray, stages: list[Stage]) -> pd.DataFrame:
    """A row for each stage."""
    trips, km, spending = appraisal.travel.trips, appraisal.travel.km, appraisal.spending(design)
    return pd.DataFrame(
        {
            "stage": k + 1,
            "year": k * appraisal.horizon.stage_years,
            "ready_km": appraisal.space.km[design <= k].sum(),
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


def _street_column(network: PlanningNetwork, links: np.ndarray) -> dict[str, list[str]]:
    if (streets := network.streets) is None:
        return {}
    return {"street": [main_street(streets, network.street_links[link]) for link in links]}


def upgrade_table(network: PlanningNetwork, space: DesignSpace, design: np.ndarray) -> pd.DataFrame:
    """A row for each upgraded link."""
    columns = {
        "stage": design.astype(int) + 1,
        **_street_column(network, space.links),
        "from_node": network.node_ids[space.tail],
        "to_node": network.node_ids[space.head],
        "road_class": np.array(ROAD_CLASSES)[network.road_class[space.links]],
        "length_m": network.built_m[space.links],
        "cost": space.cost,
        "preselected": space.fixed,
    }
    built = pd.DataFrame(columns).loc[design < space.n_stages]
    return built.sort_values("stage", kind="stable", ignore_index=True)
