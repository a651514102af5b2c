"""How the fleet needed moves with each assumption, as a tornado chart."""

from typing import TYPE_CHECKING

import pandas as pd

from ..axes import legend_above, round_ticks
from ..style import BLUE, INK, ORANGE, new_figure
from ..words import named

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sensitivity_figure(table: pd.DataFrame, size: int) -> "Figure":
    """A bar from the answer to each other size, the widest on top. Call it in `figure_style`."""
    sizes = table.pivot(index="assumption", columns="change", values="size").astype(float)
    sizes = sizes.loc[(sizes - size).abs().max(axis=1).sort_values().index]
    figure, axes = new_figure(height_in=3)
    bars = []
    for (_, found), colour, shift in zip(sizes.items(), (BLUE, ORANGE), (0.19, -0.19), strict=True):
        places = [k + shift for k in range(len(sizes))]
        bars.append(axes.barh(places, (found - size).fillna(0), 0.36, size, color=colour))
        axes.bar_label(bars[-1], ["none" if pd.isna(n) else f"{n:,.0f}" for n in found], padding=3)
    axes.axvline(size, color=INK, lw=1)
    axes.set_yticks(range(len(sizes)), [named(name) for name in sizes.index], color=INK)
    axes.set(xlabel=f"Fleet needed (vehicles); {size:,} as given", xmargin=0.15)
    axes.use_sticky_edges = False
    axes.grid(False)
    round_ticks(axes.xaxis, whole=True)
    legend_above(
        axes,
        bars,
        [f"{abs(c):.0%} {'higher' if c > 0 else 'lower'}" for c in map(float, sizes.columns)],
    )
    return figure
