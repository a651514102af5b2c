"""The key performance indicators of buses. docs/models/buses.md defines each."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_ON_TIME_S = 300


def transit_kpis(tables: Mapping[str, pd.DataFrame], manifest: Mapping[str, Any]) -> dict[str, Any]:
    """Means are over the journeys that arrived and used a bus. Counts of riders are of people."""
    calls, journeys, stages = (tables[f"bus_{name}"] for name in ("calls", "journeys", "stages"))
    deviation_s, start_s = schedule_deviation_s(calls), manifest["start_s"]
    km, hours, cost = _service(calls, manifest)
    if "warm_up" in tables:
        early = tables["warm_up"]["request_id"]
        journeys, stages = (rows[~rows["request_id"].isin(early)] for rows in (journeys, stages))
        calls = calls[calls["arrival_s"] >= start_s]
        deviation_s = deviation_s[deviation_s.index.isin(calls.index)]
    rides, status = stages[stages["kind"] == "bus"], journeys["status"]
    by_bus = journeys["journey"].isin(rides["journey"])
    made = journeys[by_bus & (status == "arrived")]
    own = stages[stages["journey"].isin(made["journey"])]
    total_s = (own["end_s"] - own["start_s"]).groupby(own["kind"]).sum()
    n_made = len(made) or np.nan
    return {
        "trips": len(journeys),
        **{name: int((status == name).sum()) for name in ("arrived", "stranded", "rejected")},
        "walked": int((~by_bus & (status == "arrived")).sum()),
        "boardings": int(rides["party"].sum()),
        "mean_wait_s": total_s.get("wait", 0) / n_made,
        "mean_ride_s": total_s.get("bus", 0) / n_made,
        "mean_walk_s": total_s.get("walk", 0) / n_made,
        "mean_time_s": total_s.sum() / n_made,
        "mean_transfers": (own["kind"] == "bus").sum() / n_made - 1,
        "feeder_rides": int(stages["kind"].isin(["first_mile", "last_mile"]).sum()),
        "left_behind": int(calls["left_behind"].sum()),
        "bus_runs": calls["vehicle_id"].nunique(),
        "max_load": int(calls["load"].to_numpy().max(initial=0)),
        "passenger_km": (rides["distance_m"] * rides["party"]).sum() / 1000,
        "mean_deviation_s": deviation_s.abs().mean(),
        "p95_deviation_s": deviation_s.abs().quantile(0.95),
        "on_time_share": (deviation_s.abs() <= _ON_TIME_S).mean(),
        "revenue": journeys["fare"].sum(),
        "vehicle_km": km,
        "vehicle_h": hours,
        "operating_cost": cost,
        "cost_per_trip": cost / n_made,
    }


def _service(calls: pd.DataFrame, manifest: Mapping[str, Any]) -> tuple[float, float, float]:
    """The km, hours and cost of the ways from stop to stop that begin within the period."""
    transit, steps = manifest["scenario"]["transit"], calls.groupby("vehicle_id")
    km, hours = -steps["odometer_m"].diff(-1) / 1000, -steps["arrival_s"].diff(-1) / 3600
    counted = calls["departure_s"].between(manifest["start_s"], manifest["end_s"], "left")
    cost, on_road = 0.0, by_road(calls)
    for key, rows in (("operating_cost", on_road), ("rail_cost", ~on_road)):
        if rates := transit.get(key):  # Version 0.1.0 had none.
            per_h = rates["per_vehicle_h"] + rates["wage_h"] * (not transit["automated"])
            cost += (rates["per_km"] * km + per_h * hours)[counted & rows].sum()
    return km[counted].sum(), hours[counted].sum(), cost


def by_road(calls: pd.DataFrame) -> pd.Series:
    """Which calls are those of buses."""
    return calls["mode"] == "bus" if "mode" in calls else pd.Series(True, calls.index)


def schedule_deviation_s(calls: pd.DataFrame) -> pd.Series:
    """How late buses leave the stops that have a published time, and reach their last."""
    last = ~calls["vehicle_id"].duplicated(keep="last")
    leaving_s = calls["departure_s"] - calls["scheduled_departure_s"]
    arriving_s = calls["arrival_s"] - calls["scheduled_arrival_s"]
    return leaving_s.mask(last, arriving_s.clip(lower=0)).loc[calls["timed"]]
