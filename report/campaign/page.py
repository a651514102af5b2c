"""The report of a campaign."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ..axes import round_ticks
from ..blocks import Cell, Gallery, Page, Picture, Section, Table
from ..mfd_figure import mfd_figure
from ..tables import settings_table
from ..words import MISSING, Measure, count, listed, lower, measure, named, place_name, plain_cell
from .answer import answer_sentence, answer_table, fleet_needed
from .figures import Look, bars_figure, crossings, curve_figure, estimates, matcher_of, series_looks

if TYPE_CHECKING:
    from ...campaign import Campaign

_RIDERS = {
    "served_share": ("Requests served", "Of all requests made to the fleet."),
    "mean_wait_s": ("Wait for the pick-up", "For the requests that were served."),
    "mean_detour": ("Detour on the way", "How much longer a ride takes than a direct one."),
    "pooling_ratio": ("Sharing", "Riders beyond the first, on a drive with anyone on board."),
}
_CITY = {
    "vehicle_km": ("Distance driven by the fleet", "With and without riders."),
    "extra_mileage_ratio": ("Empty driving", "Distance driven empty for each km with riders."),
    "traffic_speed_kmh": ("Speed of traffic", "For all simulated vehicles."),
    "profit": ("The operator's profit", "Fares less operating costs, over the simulated period."),
}
_RUN_COLUMNS = (
    *("served_share", "mean_wait_s", "mean_ride_s", "vehicle_km"),
    *("pooling_ratio", "extra_mileage_ratio", "traffic_speed_kmh"),
)
_MFD_COLUMNS = {
    "free_speed_kmh": Measure("Free speed", "km/h", 1, 1),
    "max_flow_veh_h": Measure("Greatest flow", "vehicles/h per lane", 1, 0),
    "critical_density_veh_km": Measure("Critical density", "vehicles/km per lane", 1, 1),
    "jam_density_veh_km": Measure("Jam density", "vehicles/km per lane", 1, 1),
}
_MOST_RUNS = 5000


def campaign_page(campaign: "Campaign", gallery: Gallery) -> Page:
    """The fleet that each series needs, the curves behind that, and every run."""
    summary, scenario = campaign.summary, _scenario(campaign)
    fleet = scenario.get("fleets", {}).get(summary["fleet"], {})
    looks = series_looks(summary["series"], fleet.get("matcher", {}).get("name", "scenario"))
    needs = [fleet_needed(series, looks[series["label"]]) for series in summary["series"]]
    riders, city = (_curves(campaign, kpis, looks, gallery) for kpis in (_RIDERS, _CITY))
    key = "Dots are means over seeds, and bands their 95% intervals. Thin dashes are fitted trends."
    if not _has_curves(summary):
        key = "Bars are means over seeds, and the lines on them are 95% intervals."
    static = scenario.get("traffic", {}).get("model") == "static"
    static &= not any(key.startswith("traffic") for key in summary["swept"])
    fixed = "Travel times are given in this scenario, so the fleet cannot slow traffic down."
    settings = [settings_table(scenario, "All settings of the first run")] if scenario else []
    return Page(
        title=f"Fleet study \N{MIDDLE DOT} {place_name(scenario) if scenario else 'campaign'}",
        answer=answer_sentence(needs, summary["target"]) if needs else "Every run failed.",
        lead=_lead(summary),
        table=answer_table(needs) if needs else None,
        warnings=_warnings(summary),
        sections=[
            Section("Service for riders", key * bool(riders), riders),
            Section("The city and the operator", fixed * (static and bool(city)), city),
            _mfds(campaign, looks, gallery),
            Section("All runs", tables=[_runs_table(campaign, looks), *settings]),
        ],
    )


def _scenario(campaign: "Campaign") -> dict[str, Any]:
    """That of the first run. The report does without it if the runs have been cleared away."""
    with contextlib.suppress(InputError, IndexError):
        run_id = campaign.summary["series"][0]["points"][0]["run_ids"][0]
        return campaign.run(run_id).manifest["scenario"]
    return {}


def _has_curves(summary: Mapping[str, Any]) -> bool:
    return any(len(series["points"]) > 1 for series in summary["series"])


def _lead(summary: Mapping[str, Any]) -> str:
    points = [point for series in summary["series"] for point in series["points"]]
    sizes = sorted({point["size"] for point in points if point["size"] is not None})
    seeds = max((len(point["run_ids"]) for point in points), default=0)
    text = f"From {count(summary['runs'], 'simulation')}"
    if len(sizes) > 1:
        text += f", with fleets of {sizes[0]:,} to {sizes[-1]:,} vehicles"
    if seeds > 1:
        text += f", each case repeated with {seeds} random seeds"
    text += "."
    if len(matchers := dict.fromkeys(matcher_of(s["settings"]) for s in summary["series"])) > 1:
        text += f" {listed(map(named, matchers))} are matchers, rules for choosing a vehicle."
    found = [series["fleet_for_target"] or {} for series in summary["series"]]
    ends = [(f["low"] or 0, f["high"] or math.inf) for f in found if f.get("status") == "found"]
    if seeds > 1 and len(ends) > 1 and max(low for low, _ in ends) <= min(top for _, top in ends):
        text += " The intervals overlap, so the difference in fleet size may be chance."
    return text


def _warnings(summary: Mapping[str, Any]) -> list[str]:
    warnings = []
    if failed := len(summary["failed"]):
        warnings.append(f"{failed:,} of {summary['runs']:,} runs failed, and count nowhere here.")
    if any(len(p["run_ids"]) < 2 for series in summary["series"] for p in series["points"]):
        warnings.append("A case that has only one run has no interval. Add seeds to get one.")
    return warnings


def _curves(
    campaign: "Campaign",
    kpis: Mapping[str, tuple[str, str]],
    looks: Mapping[str, Look],
    gallery: Gallery,
) -> list[Picture]:
    summary, pictures = campaign.summary, []
    draw = curve_figure if _has_curves(summary) else bars_figure
    for kpi, (title, caption) in kpis.items():
        if any(estimates(series, kpi).size for series in summary["series"]):
            caption = " ".join(filter(None, [caption, *_remarks(summary, kpi, looks)]))
            pictures.append(gallery.add(kpi, draw(campaign, kpi, looks), title, caption))
    return pictures


def _remarks(summary: Mapping[str, Any], kpi: str, looks: Mapping[str, Look]) -> list[str]:
    remarks, all_series = [], summary["series"]
    if kpi == "profit" and len(all_series) <= 3:
        best = [
            f"{found['size']:,} vehicles with {lower(looks[series['label']].name)}"
            + " (the end of the range)" * found["at_edge"]
            for series in all_series
            if (found := series["most_profitable"])
        ]
        remarks += [f"It is highest at {listed(best)}."] if best else []
    if 0 < len(sizes := sorted({size for *_, size in crossings(summary, kpi)})) <= 4:
        remarks.append(f"The fits cross at {listed(f'{size:,}' for size in sizes)} vehicles.")
    return remarks


def _mfds(campaign: "Campaign", looks: Mapping[str, Look], gallery: Gallery) -> Section:
    section = Section("How full the streets were")
    if not (fits := [series["mfd"] for series in campaign.summary["series"] if series["mfd"]]):
        return section
    names = {label: look.name for label, look in looks.items()}
    figure = mfd_figure(
        [{**fit, "label": names[fit["label"]]} for fit in fits],
        campaign.mfd_points.assign(label=campaign.mfd_points["label"].map(names)),
        {look.name: look.colour for look in looks.values()},
    )
    axes = figure.axes[0]
    axes.set(xlabel="Density (vehicles/km per lane)", ylabel="Flow (vehicles/h per lane)")
    round_ticks(axes.xaxis)
    round_ticks(axes.yaxis)
    caption = (
        "A dot for each minute, at the simulated fleet that first meets the target, or else the "
        "largest. While dots follow a straight line, traffic flows freely; where they level off, "
        "the streets are full."
    )
    section.pictures.append(gallery.add("mfd", figure, "Macroscopic fundamental diagram", caption))
    section.tables.append(_mfd_table(fits, [names[fit["label"]] for fit in fits]))
    return section


def _mfd_table(fits: Sequence[Mapping[str, Any]], names: Sequence[str]) -> Table:
    columns = {"size": measure("vehicles"), **_MFD_COLUMNS}
    rows = [
        [Cell(shown.label), *(shown.cell(fit[key]) for fit in fits)]
        for key, shown in columns.items()
    ]
    gaps = any(fit[key] is None for fit in fits for key in _MFD_COLUMNS)
    note = f"A dash ({MISSING}) stands where the runs did not fill the streets enough to tell."
    return Table("The fitted diagrams", ["", *names], rows, note * gaps)


def _runs_table(campaign: "Campaign", looks: Mapping[str, Look]) -> Table:
    summary, results = campaign.summary, campaign.results.head(_MOST_RUNS)
    swept, kpis = summary["swept"], [kpi for kpi in _RUN_COLUMNS if kpi in results]
    colours = {
        run_id: looks[series["label"]].colour
        for series in summary["series"]
        for point in series["points"]
        for run_id in point["run_ids"]
    }
    rows = []
    for run in results.astype(object).to_dict("records"):
        cells = [_swept_cell(key, run[key]) for key in swept]
        cells += [measure(kpi).cell(run[kpi]) for kpi in kpis]
        cells.append(Cell(run["run_id"], colour=colours.get(run["run_id"])))
        if summary["failed"]:
            cells.append(Cell(run["error"] if isinstance(run["error"], str) else ""))
        rows.append(cells)
    header = [_swept_name(key, swept, summary["size_key"]) for key in swept]
    header += [*(measure(kpi).label for kpi in kpis), "Run", *["Error"] * bool(summary["failed"])]
    note = "Click a heading to sort. results.csv holds every figure of every run."
    if f"{summary['fleet']}.served" in results:
        note += " Here they are for all fleets together."
    if len(results) < len(campaign.results):
        note += f" These are the first {_MOST_RUNS:,}."
    return Table("All runs", header, rows, note, sortable=True)


def _swept_cell(key: str, value: Any) -> Cell:
    return Cell(named(value)) if key.endswith((".matcher", ".matcher.name")) else plain_cell(value)


def _swept_name(key: str, swept: Sequence[str], size_key: str | None) -> str:
    """A key by its last word, if that tells it from the others."""
    ends = [each.removesuffix(".name").rpartition(".")[2] for each in swept]
    end = ends[swept.index(key)]
    if key == size_key:
        return measure("vehicles").label
    return key if ends.count(end) > 1 or end == "size" else named(end)
