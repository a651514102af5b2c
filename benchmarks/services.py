"""Bookings, meeting points, FleetPy's case, and a bus line against shuttles.

python benchmarks/services.py bookings | booked_day | meeting_points | fleetpy | addison [OUT]
"""

import tempfile
from typing import Any

import numpy as np
import pandas as pd
from harness import data_folder, run_case
from manhattan import DAY, TENTH, config
from processes import audited

from fleetlab.campaign import run_campaign
from fleetlab.network import load_network
from fleetlab.network.transit.gtfs.feed import read_gtfs

DATA = data_folder()


def bookings() -> None:
    """The tenth, with 40% booked two hours ahead."""
    for matcher in ("nearest", "insertion", "linear_assignment", "alonso_mora"):
        none = audited(config(TENTH, matcher)).kpis["served_share"]
        runs = [
            audited(config(TENTH, matcher), {"demand.booked_share": 0.4, "seed": seed}).kpis
            for seed in range(3)
        ]
        shares = ", ".join(f"{100 * (kpis['served_share'] - none):+.2f}" for kpis in runs)
        late = max(kpis["late_share"] for kpis in runs)
        print(f"{matcher}: {none:.1%} with none booked; {shares} points with 40%; {late:.0%} late")


def booked_day() -> None:
    booked = {"demand.booked_share": 0.2, "demand.booked_ahead_s": 86_400}
    audited(config(TENTH), booked)  # Compiles.
    for rebalancer in ("none", "min_cost_flow"):
        for label, keys in (("none booked", {}), ("20% booked", booked)):
            run = audited(config(DAY, rebalancer=rebalancer), keys)
            wall_s, share = run.manifest["simulation_wall_s"], run.kpis["served_share"]
            print(f"rebalancer {rebalancer}, {label}: {share:.1%} served in {wall_s:.1f} s")


def meeting_points() -> None:
    evening = {"demand.start_s": "18:00", "demand.end_s": "20:00", "fleets.sav.size": 1500}
    walking = {"stops": "anywhere", "max_walk_m": 300}
    audited(config(TENTH, **walking))  # Compiles.
    for label, rules in (("door to door", {}), ("meeting points", walking)) * 3:
        run = audited(config(DAY, rebalancer="reactive", **rules), evening)
        print(
            f"{label}: {run.kpis['served_share']:.1%} served, {run.kpis['mean_trip_s']:.0f} s door "
            f"to door, {run.kpis.get('mean_walk_m', 0):.0f} m walked, "
            f"{run.kpis['vehicle_km']:,.0f} km, in {run.manifest['simulation_wall_s']:.1f} s"
        )


def fleetpy_case(requests: str, size: int, **fleet: Any) -> dict[str, Any]:
    """FleetPy's module tests: Munich, with vehicles at random stops and a batch each minute."""
    return {
        "network": {"path": DATA / "munich/network"},
        "demand": {
            "requests": DATA / "fleetpy-modules/demand" / requests,
            "start_s": 0,
            "end_s": 7200,
        },
        "fleets": {"sav": {"size": size, "matcher": "alonso_mora", **fleet}},
    }


def beside_fleetpy(scenario: dict[str, Any], prefix: str) -> None:
    """Print the means of ten seeds. FleetPy's travel time starts as the boarding stop does."""
    runs = [audited(scenario, {"seed": seed}).kpis for seed in range(10)]
    mean = pd.DataFrame(runs).mean(numeric_only=True)
    theirs = pd.read_csv(DATA / "fleetpy-modules/benchmark.csv", index_col=0).filter(like=prefix)
    mean["empty_share"] = 100 * mean["empty_km"] / mean["vehicle_km"]
    for ours, name in {
        "served": "number users",
        "mean_wait_s": "waiting time from ept",
        "mean_ride_s": "travel time",
        "vehicle_km": "total vkm",
        "empty_share": "% empty vkm",
    }.items():
        print(f"{ours}: {mean[ours]:.1f}, FleetPy", theirs.loc[name].round(1).to_dict())


def fleetpy() -> None:
    cost = {"per_km": 0.694, "per_rider_h": 16.5}
    scenario = fleetpy_case("example_100_res_50.csv", 12, cost=cost, booking_horizon_s=180)
    scenario["fleets"]["sav"]["matcher"] = "insertion"
    beside_fleetpy(scenario, "mt_res_")


def addison(out: str = "") -> None:
    """Middlebury's longest bus line, or shuttles in its place, for 300 made-up trips along it."""
    feed, line = DATA / "transit/addison_gtfs.zip", "MSB (1430)"
    read, network = read_gtfs(feed), load_network(DATA / "osm/addison.osm.gz")
    stops = read.stops.iloc[np.concatenate([p.stops for p in read.patterns if p.line == line])]
    x, y = network.project(stops["lon"], stops["lat"])
    near = np.hypot(network.x[:, None] - x, network.y[:, None] - y).min(axis=1) < 600
    ids = network.node_ids[near].tolist()
    others = {p.line: {"frequency_per_h": 0} for p in read.patterns if p.line != line}
    shuttle = {"kind": "taxi", "pooling": True, "matcher": "insertion", "when_idle": "stay"}
    shuttle |= {"seats": 8, "max_wait_s": 1200, "max_detour": 1, "start_nodes": ids[:1]}
    bus = {"choice.shares": {"bus": 1}, "fleets.shuttle.size": 0}
    instead = {"choice.shares": {"shuttle": 1}, "transit": None}
    seeds = {"seed": [0, 1, 2, 3]}
    scenario = {
        "network": {"path": DATA / "osm/addison.osm.gz"},
        "demand": {"total": 0, "start_s": "07:00", "end_s": "19:00", "generator": {"zones": 20}},
        "transit": {"gtfs": feed, "lines": others},
        "fleets": {"shuttle": shuttle},
        "sweep": [
            {"label": "The bus", **bus, **seeds},
            {"label": "One shuttle", **instead, "fleets.shuttle.size": 1, **seeds},
            {"label": "Two shuttles", **instead, "fleets.shuttle.size": 2, **seeds},
        ],
        "campaign": {"baseline": "The bus"},
    }
    scenario["demand"]["added"] = [{"origins": ids, "destinations": ids, "count": 300}]
    out = out or tempfile.mkdtemp()
    results = run_campaign(scenario, out=out).results
    print(results.groupby("label")[["cost_per_trip", "mean_trip_s", "not_made", "co2_kg"]].mean())
    print(f"`fleetlab report {out}` draws it.")


if __name__ == "__main__":
    run_case(bookings, booked_day, meeting_points, fleetpy, addison)
