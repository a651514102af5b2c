"""A time step and groups of trips that suit a city's size and demand."""

import numpy as np
import pandas as pd

from ..base import Study
from ..planning.network import PlanningNetwork
from .groups import GroupParams, zone_demand
from .params import Congestion
from .problem import Roads

_STEPS_S = np.arange(300, 29, -5)
_STEP_ERROR, _MOST_STEPS = 0.02, 90
_FEWEST_GROUPS, _MOST_GROUPS = 40, 250
_GOLDEN = (5**0.5 - 1) / 2


def fitting_step(net: PlanningNetwork, congestion: Congestion, period_s: float) -> Congestion:
    """The longest step at which trips' rounded times are right in total.

    It is at most the usual link's time, and long enough for the period to have few steps.
    """
    trips = net.trips_h * (1 - np.eye(net.n_zones))
    roads = Roads(net, congestion, np.zeros(net.n_links, bool))
    true_s = (trips * roads.least(net.time_s, "sav")).sum()
    longest_s = max(np.median(net.time_s), period_s / _MOST_STEPS, _STEPS_S[-1])
    errors = {}
    for step_s in _STEPS_S[longest_s >= _STEPS_S] * max(longest_s / _STEPS_S[0], 1):
        tried = congestion.model_copy(update={"step_s": float(step_s)})
        rounded_s = step_s * (trips * Roads(net, tried, roads.av_only).steps("sav")).sum()
        errors[tried] = abs(rounded_s / max(true_s, 1) - 1)
        if errors[tried] <= _STEP_ERROR or step_s <= period_s / _MOST_STEPS:
            break
    return min(errors, key=errors.__getitem__)


def even_trips(params: GroupParams, roads: Roads, study: Study) -> pd.DataFrame:
    """Small groups, in which every length of trip is evenly spread over the period.

    Chance in a few large groups would decide the fleets' sizes. So would that of which groups the
    zone moves to SAVs, which is why they are moved first.
    """
    cells, times_s, _ = zone_demand(roads, study)
    barred = np.isinf(roads.steps("car")[cells["origin"], cells["destination"]])
    shares = {mode: share / sum(dict(params.shares).values()) for mode, share in params.shares}
    room = max(np.quantile(roads.capacity[:, 0], 0.25) / 2, 1)
    parts, before = [], 0.0
    for k, (mode, share) in enumerate(shares.items()):
        by_cell = cells["trips"].to_numpy() * np.where(barred, mode == "sav", share)
        trips, before = round(before + by_cell.sum()) - round(before), before + by_cell.sum()
        if trips:
            n = int(np.clip(trips / room, _FEWEST_GROUPS, _MOST_GROUPS))
            n = min(-(-params.count // 3) if "count" in params.model_fields_set else n, trips)
            rows = np.searchsorted(by_cell.cumsum(), (np.arange(n) + 0.5) / n * by_cell.sum())
            turn = (np.arange(n) * _GOLDEN % 1).argsort().argsort()
            depart = np.quantile(times_s, (turn + (k + 0.5) / 3) / n) // roads.congestion.step_s
            sizes = np.diff(trips * np.arange(n + 1) // n)
            parts.append(cells.iloc[rows].assign(trips=sizes, mode=mode, depart=depart.astype(int)))
    return pd.concat(parts, ignore_index=True).assign(latest=np.nan)
