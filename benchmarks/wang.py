"""Wang's experiment at full size: python benchmarks/wang.py campaign | assumptions | congestion OUT

Each is a campaign in the folder OUT, and resumes. `campaign` also draws docs/images/wang.png.
"""

import time
from pathlib import Path
from typing import Any

import numpy as np
from haidian import NETWORK
from harness import run_case
from matplotlib.figure import Figure

from fleetlab.campaign import Campaign, run_campaign
from fleetlab.demand import load_demand
from fleetlab.network import load_network
from fleetlab.report.style import MUTED, figure_style, matcher_colours
from fleetlab.sim import load_scenario

STREETS = {"network.path": NETWORK}
THESIS_FLEET, TAXIS = 3489, 7865
SHORT = {"method": "matched", "mu": 0.8, "sigma": 0.5}
"""A median of 2.2 km, like the four requests of the thesis's Table 17."""
TITLES = {
    "served_share": "Share of requests served",
    "mean_wait_s": "Mean wait (s)",
    "pooling_ratio": "Pooling ratio",
    "extra_mileage_ratio": "Extra mileage ratio",
    "mileage_ratio": "(1 + extra mileage) / (1 + pooling)",
    "profit": "Profit",
}


def campaign(out: str) -> None:
    started, found = time.perf_counter(), run_campaign("wang", STREETS, out=out)
    print(
        f"{(time.perf_counter() - started) / 60:.0f} minutes", *found.summary["answers"], sep="\n"
    )
    with figure_style():
        draw(found).savefig(Path(__file__).parents[1] / "docs" / "images" / "wang.png", dpi=100)
    keys = ["fleets.sav.size", "fleets.sav.matcher.name"]
    print(found.results.set_index(keys)[list(TITLES)].unstack().round(3).to_string())


def assumptions(out: str) -> None:
    """One change at a time, at the thesis's answer and at Haidian's real number of taxis."""
    short = {f"demand.generator.{key}": value for key, value in SHORT.items()}
    rebalanced = {"fleets.sav.rebalancer.name": "reactive"}
    cases = {
        "As stated": {},
        "Times rounded to the minute": {"demand": {"requests": _rounded(Path(out))}},
        "No limit on detours": {"fleets.sav.max_detour": None},
        "Rebalancing": rebalanced,
        "Lengths that follow its curve": {"demand.generator.method": "matched"},
        "Lengths as in its Table 17": short,
        "A third of the trips": {"demand.total": 363_000},
    }
    _compare(out, cases, [THESIS_FLEET, TAXIS], list(TITLES)[:5])


def congestion(out: str) -> None:
    """The morning until ten, with those who get no ride in their cars."""
    morning = {"demand.start_s": "07:00", "demand.end_s": "10:00", "travellers.fallback": "car"}
    roads = {"fixed times": {"demand.total": 180_000}}
    roads["queues"] = roads["fixed times"] | {"traffic.model": "queue"}
    for total, share in ((300_000, 0.51), (450_000, 0.34)):  # As many requests, among more cars.
        choice = {"name": "fixed", "shares": {"car": round(1 - share, 2), "sav": share}}
        roads[f"{total:,} trips"] = roads["queues"] | {"demand.total": total, "choice": choice}
    services = {name: {"fleets.sav.matcher.name": name} for name in ("insertion", "alonso_mora")}
    cars = {"name": "fixed", "shares": {"car": 1}}
    services["cars alone"] = {"choice": cars, "fleets.sav.size": [0]}
    cases = {f"{a}, {b}": morning | roads[a] | services[b] for a in roads for b in services}
    more = ["on_time_share", "traffic_km", "traffic_speed_kmh"]
    _compare(out, cases, [THESIS_FLEET, TAXIS], [*list(TITLES)[:4], *more])


def _compare(out: str, cases: dict[str, dict[str, Any]], sizes: list[int], kpis: list[str]) -> None:
    sweep = [{"label": label, "fleets.sav.size": sizes, **keys} for label, keys in cases.items()]
    results = run_campaign("wang", STREETS | {"sweep": sweep}, out=out).results
    print(results.set_index(["label", "fleets.sav.size"])[kpis].round(3).to_string())


def _rounded(out: Path) -> Path:
    """The same trips, each at the start of its minute, as FleetPy's steps have them."""
    if not (path := out.with_name(f"{out.name}-minutes.parquet")).exists():
        network = load_network(NETWORK)
        trips = load_demand(load_scenario("wang", STREETS).demand, network).trips
        ends = {end: network.node_ids[trips[end]] for end in ("origin", "destination")}
        trips[["request_id"]].assign(request_s=trips["request_s"] // 60 * 60, **ends).to_parquet(
            path
        )
    return path


def draw(campaign: Campaign) -> Figure:
    summary, figure = campaign.summary, Figure((9.6, 5.4), layout="constrained")
    colours = matcher_colours(series["label"] for series in summary["series"])
    panels = figure.subplots(2, 3, sharex=True).ravel()
    for axes, (kpi, title) in zip(panels, TITLES.items(), strict=True):
        axes.set_title(title)
        for series in summary["series"]:
            label = series["label"]
            means = np.array([(p["size"], p["kpis"][kpi]["mean"]) for p in series["points"]])
            axes.plot(*means.T, "o", color=colours[label], label=label)
            axes.plot(*(campaign.fitted(series, kpi) or ()), color=colours[label], lw=1)
    panels[0].axhline(summary["target"], color=MUTED, ls=":", lw=1)
    panels[0].legend(loc="lower right")
    figure.supxlabel("Vehicles", fontsize="medium", color=MUTED)
    return figure


if __name__ == "__main__":
    run_case(campaign, assumptions, congestion)
