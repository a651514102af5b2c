"""The part of a run's report on batteries and chargers."""

from typing import TYPE_CHECKING

import numpy as np

from ...results import Run
from ..axes import clock_axis, round_ticks
from ..blocks import Gallery, Section
from ..style import BLUE, new_figure
from ..tables import figures_table
from ..words import count, measure
from .figures import part_figure, time_edges
from .occupancy import vehicles_by_state

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS = (
    *("energy_kwh", "grid_kwh", "energy_cost", "peak_load_kw", "charges", "mean_queue_s"),
    *("start_charge_share", "end_charge_share", "lowest_charge_share", "below_reserve"),
)


def energy_section(run: Run, gallery: Gallery) -> Section:
    """What the grid delivered and when, and who waited for a plug. Empty without batteries."""
    section = Section("Energy")
    if not (fleets := {n: kpis for n, kpis in run.kpis["fleets"].items() if "energy_kwh" in kpis}):
        return section
    if run.kpis["charges"]:
        edges_s = time_edges(run.manifest["start_s"], run.manifest["end_s"], 48)
        chargers = run.tables["chargers"]
        peak = measure("peak_load_kw").text(run.kpis["peak_load_kw"])
        most = measure("peak_load_kw").text((chargers["plugs"] * chargers["kw"]).sum())
        caption = f"The busiest minute drew {peak}, of the {most} that the plugs could give."
        section.pictures.append(
            gallery.add("load", _load(run, edges_s), "Power at the plugs", caption)
        )
        plugs = chargers["plugs"].to_numpy().sum()
        caption = f"{count(len(chargers), 'station')} with {count(plugs, 'plug')}."
        figure = _at_stations(run, edges_s)
        section.pictures.append(gallery.add("stations", figure, "Vehicles at stations", caption))
    section.tables.append(figures_table("Batteries", fleets, _ROWS))
    return section


def _load(run: Run, edges_s: np.ndarray) -> "Figure":
    figure, axes = new_figure()
    load, step_s = run.tables["charging_load"], edges_s[1] - edges_s[0]
    kw = np.histogram(load["time_s"], edges_s, weights=load["kw"])[0] * 60 / max(step_s, 60)
    axes.stairs(kw, edges_s, fill=True, color=BLUE, linewidth=0)
    clock_axis(axes, edges_s[0], edges_s[-1])
    round_ticks(axes.yaxis)
    axes.set(ylabel="Power (kW)", ylim=(0, None))
    return figure


def _at_stations(run: Run, edges_s: np.ndarray) -> "Figure":
    visits = run.tables["charging"].assign(occupancy=0)
    queuing = visits.assign(start_s=visits["arrive_s"], end_s=visits["start_s"])
    plugged, waiting = (vehicles_by_state(rows, 0, edges_s)[1] for rows in (visits, queuing))
    return part_figure(plugged, plugged + waiting, edges_s, ["Charging", "Queuing"], "Vehicles")
