"""The charts and maps that a plan describes."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...results.plan import Chart, Layer, Map
from ..axes import legend_above, round_ticks, shortened
from ..maps import draw_segments, frame_around, new_map
from ..style import PALETTE, new_figure
from ..words import measure, number, plain_cell

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 12
_WIDTHS = 6


def chart_figure(chart: Chart, table: pd.DataFrame) -> "Figure":
    """Lines, points, bars or a heatmap of a table's columns."""
    figure, axes = new_figure()
    axes.set_xlabel(measure(chart.x).label)
    if chart.kind == "heatmap":
        _heatmap(axes, chart, table)
        return figure
    if chart.kind == "bar" or not pd.api.types.is_numeric_dtype(table[chart.x]):
        x, values = pd.factorize(table[chart.x], use_na_sentinel=False)
        _name_ticks(axes.xaxis, chart.x, values.tolist())
    else:
        x = _scaled(table, chart.x)
        round_ticks(axes.xaxis, whole=bool((x % 1 == 0).all()))

    series, handles = _series(chart, table), []
    for k, (rows, y) in enumerate(series.values()):
        colour = PALETTE[k % len(PALETTE)]
        if chart.kind == "bar":
            width = 0.8 / len(series)
            handles.append(axes.bar(x[rows] - 0.4 + (k + 0.5) * width, y, width, color=colour))
        else:
            marker = "o" if chart.kind == "scatter" or np.isfinite(y).sum() <= 25 else ""
            line = "-" if chart.kind == "line" else ""
            handles += axes.plot(x[rows], y, marker=marker, linestyle=line, color=colour)
    if len(series) > 1:
        legend_above(axes, handles[:_MOST_LABELS], list(series)[:_MOST_LABELS])
    if chart.log_y and any((y > 0).any() for _, y in series.values()):
        _log_axis(axes)
    else:
        round_ticks(axes.yaxis)
    axes.set_ylabel(chart.y_label or measure(chart.y[0]).label)
    return figure


def map_figure(drawn: Map) -> "Figure | None":
    """Layers over a muted base, or None if they are all empty."""
    layers = [layer for layer in drawn.layers if layer.coordinates]
    if not layers:
        return None
    frame = frame_around(np.concatenate([np.reshape(each.coordinates, (-1, 2)) for each in layers]))
    base = [row for layer in layers if layer.kind == "base" for row in layer.coordinates]
    shown = [layer for layer in layers if layer.kind != "base"]
    labels = [_layer_label(layer) for layer in shown][: 2 * _MOST_LABELS]
    columns = max(1, min(4, 52 // (max(map(len, labels), default=0) + 5)))
    key_in = 0.2 + 0.2 * np.ceil(len(labels) / columns)
    figure, axes = new_map(np.reshape(base, (-1, 2, 2)), frame, key_in=key_in)
    handles = [_draw_layer(axes, layer, k) for k, layer in enumerate(shown)]
    if handles:
        figure.legend(handles[: len(labels)], labels, loc="lower center", ncols=columns)
    return figure


def _log_axis(axes: "Axes") -> None:
    """Ticks at powers of ten, or closer where the range would hold too few of those."""
    from matplotlib.ticker import LogLocator

    axes.set_yscale("log", nonpositive="mask")
    axes.minorticks_off()
    low, high = axes.get_ylim()
    round_ticks(axes.yaxis)
    if high > 5 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))


def _scaled(table: pd.DataFrame, column: str, rescale: bool = True) -> np.ndarray:
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(float)
    return values * (measure(column).scale if rescale else 1)


def _series(chart: Chart, table: pd.DataFrame) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By label, the rows and the values. A chart that names its own unit is not rescaled."""
    groups = (
        table.groupby(chart.by, sort=False).indices if chart.by else {"": np.arange(len(table))}
    )
    series = {}
    for column in chart.y:
        values = _scaled(table, column, rescale=not chart.y_label)
        for group, rows in groups.items():
            parts = [measure(column).name] if len(chart.y) > 1 or not chart.by else []
            if chart.by:
                parts.append(
                    group if isinstance(group, str) else f"{measure(chart.by).name} {group}"
                )
            series[", ".join(parts)] = np.asarray(rows), values[rows]
    return series


def _name_ticks(axis: Any, column: str, values: list[Any], most: int = _MOST_LABELS) -> None:
    """Label places 0, 1, ... with `values`, or with as many of them as fit."""
    step, shown = -(-len(values) // most), measure(column)
    labels = [shortened(plain_cell(value, shown).text, 20) for value in values[::step]]
    crowded = axis.axis_name == "x" and len(labels) * (max(map(len, labels)) + 1) > 52
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(range(0, len(values), step), labels, **slant)


def _heatmap(axes: "Axes", chart: Chart, table: pd.DataFrame) -> None:
    row, colour = chart.y
    values = pd.Series(_scaled(table, colour, rescale=not chart.y_label), table.index)
    grid = values.groupby([table[row], table[chart.x]]).mean().unstack()
    edges = (np.arange(n + 1) - 0.5 for n in grid.shape[::-1])
    cells = axes.pcolormesh(*edges, grid.to_numpy(), cmap="viridis")
    bar = axes.figure.colorbar(cells, aspect=30, label=chart.y_label or measure(colour).label)
    bar.ax.spines[:].set_visible(False)
    round_ticks(bar.ax.yaxis)
    _name_ticks(axes.xaxis, chart.x, grid.columns.tolist(), 8)
    _name_ticks(axes.yaxis, row, grid.index.tolist())
    axes.set_ylabel(measure(row).label)
    axes.grid(False)


def _layer_label(layer: Layer) -> str:
    values = np.array(layer.values or [], float)
    if not len(values := values[np.isfinite(values)]):
        return shortened(layer.label, 48)
    span = " to ".join(dict.fromkeys([number(values.min()), number(values.max())]))
    return f"{shortened(layer.label, 40)}: {span}"


def _draw_layer(axes: "Axes", layer: Layer, k: int) -> Any:
    """Width or area follows the values. Returns the layer's sign for the key."""
    from matplotlib.lines import Line2D

    places, colour = np.array(layer.coordinates), PALETTE[k % len(PALETTE)]
    weight = np.full(len(places), 0.35)
    if layer.values is not None:
        weight = np.abs(np.nan_to_num(np.array(layer.values, float), posinf=0, neginf=0))
        weight /= weight.max() or 1
    if layer.kind == "points":
        area = (6 + 130 * weight) * min(1, 100 / len(places)) ** 0.5
        x, y = places.T
        axes.scatter(x, y, area, colour, alpha=0.85, edgecolors="white", lw=0.6, zorder=3)
        return Line2D([], [], color=colour, marker="o", markersize=7, linestyle="")
    steps = np.rint(weight * _WIDTHS)
    for step in np.unique(steps):
        draw_segments(axes, places[steps == step].reshape(-1, 2, 2), colour, 0.7 + step / 2)
    return Line2D([], [], color=colour, linewidth=2.5)
