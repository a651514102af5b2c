"""The charts of one run."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..axes import clock_axis, legend_above, round_step_s, round_ticks, shortened
from ..style import BLUE, INK, VERMILION, new_figure
from ..words import PERCENT
from .occupancy import state_colours, state_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def time_edges(start_s: float, end_s: float, most: int) -> np.ndarray:
    """Round times that cover a period in about `most` intervals or fewer."""
    step_s = round_step_s(end_s - start_s, most)
    first = np.floor(start_s / step_s)
    return np.arange(first, max(np.ceil(end_s / step_s), first + 1) + 1) * step_s


def occupancy_figure(means: np.ndarray, edges_s: np.ndarray, seats: int, fleet: int) -> "Figure":
    """Vehicles by state, stacked with the fullest at the bottom."""
    figure, axes = new_figure()
    names = state_names(seats)
    times_s = np.r_[edges_s[0], (edges_s[:-1] + edges_s[1:]) / 2, edges_s[-1]]
    layers = np.pad(means[: len(names)], ((0, 0), (1, 1)), "edge")[::-1]
    colours = state_colours(fleet)[: len(names)]
    bands = axes.stackplot(times_s, layers, colors=colours[::-1], linewidth=0)
    legend_above(axes, bands[::-1], names)
    clock_axis(axes, edges_s[0], edges_s[-1])
    round_ticks(axes.yaxis, whole=True)
    axes.set(ylabel="Vehicles", ylim=(0, means[:, 0].sum()))
    return figure


def requests_figure(rides: pd.DataFrame, edges_s: np.ndarray) -> "Figure":
    """Requests over time, served or not."""
    times_s = rides["earliest_s"].to_numpy()
    made, served = (
        np.histogram(times, edges_s)[0] * 3600 / (edges_s[1] - edges_s[0])
        for times in (times_s, times_s[rides["status"] == "served"])
    )
    return part_figure(served, made, edges_s, ["Served", "Not served"], "Requests per hour")


def part_figure(
    part: np.ndarray, whole: np.ndarray, edges_s: np.ndarray, names: list[str], label: str
) -> "Figure":
    """A count over time, as a part with the rest stacked on it."""
    figure, axes = new_figure()
    below = axes.stairs(part, edges_s, fill=True, color=BLUE, linewidth=0)
    above = axes.stairs(whole, edges_s, baseline=part, fill=True, color=VERMILION, linewidth=0)
    legend_above(axes, [below, above], names)
    clock_axis(axes, edges_s[0], edges_s[-1])
    round_ticks(axes.yaxis, whole=True)
    axes.set(ylabel=label, ylim=(0, None))
    return figure


def histogram_figure(values: np.ndarray, label: str, unit: str, limit: float | None) -> "Figure":
    """The share of rides by some figure, with its mean and the promised limit marked."""
    from matplotlib.ticker import MaxNLocator

    figure, axes = new_figure()
    low, high = np.quantile(values, [0.001, 0.999])
    if limit is not None and limit > 3 * max(high, 1):
        limit = None  # It would squeeze the rides into one bar.
    span = min(round(low, 2), 0), max(round(high, 2), limit or 0, 1)
    edges = np.array(MaxNLocator(24, steps=[1, 2, 2.5, 5, 10]).tick_values(*span))
    shares = 100 * np.histogram(values.clip(edges[0], edges[-1]), edges)[0] / len(values)
    axes.stairs(shares, edges, fill=True, color=BLUE, linewidth=0)
    axes.vlines(edges, 0, shares.max(), color="white", linewidth=0.8)
    marks = {f"Mean: {values.mean():z.1f}{unit}": axes.axvline(values.mean(), color=INK, lw=1.2)}
    if limit is not None:
        marks[f"Limit: {limit:.3g}{unit}"] = axes.axvline(limit, color=VERMILION, lw=1.2, ls="--")
    legend_above(axes, list(marks.values()), list(marks))
    round_ticks(axes.xaxis)
    round_ticks(axes.yaxis)
    axes.set(xlabel=label, ylabel="Share of rides (%)")
    return figure


def shares_figure(counts: Mapping[str, int], whole: int, label: str, colour: str) -> "Figure":
    """A bar for each name, the longest first, with its count and its share of `whole`."""
    ranked = sorted(counts.items(), key=lambda item: item[1])
    figure, axes = new_figure(height_in=0.9 + 0.42 * len(ranked))
    bars = axes.barh(range(len(ranked)), [n for _, n in ranked], 0.62, color=colour)
    axes.bar_label(bars, [f"{n:,} ({PERCENT.text(n / whole)})" for _, n in ranked], padding=5)
    axes.set_yticks(range(len(ranked)), [shortened(name) for name, _ in ranked], color=INK)
    axes.set(xlabel=label, xlim=(0, 1.6 * max(ranked[-1][1], 1)), xticks=[])
    axes.set_ylim(-0.6, len(ranked) - 0.4)
    axes.grid(False)
    return figure


def speed_figure(state: pd.DataFrame) -> "Figure":
    """The mean speed of all traffic over time."""
    figure, axes = new_figure()
    axes.plot(state["time_s"], state["speed_kmh"], color=BLUE, linewidth=1.4)
    clock_axis(axes, state["time_s"].min(), state["time_s"].max())
    round_ticks(axes.yaxis)
    axes.set(ylabel="Traffic speed (km/h)", ylim=(0, 1.12 * state["speed_kmh"].max() or 1))
    return figure
