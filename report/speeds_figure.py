"""Observed trip times against those of a network, before and after calibration."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .axes import legend_above, round_ticks
from .style import BLUE, INK, ORANGE, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS = 1500


def speeds_figure(held_out: pd.DataFrame) -> "Figure":
    """A dot for each trip that the fit had not seen. Call it in `figure_style`."""
    figure, axes = new_figure(height_in=4.6)
    minutes, dots = held_out.head(_MOST_DOTS) / 60, []
    for column, colour in (("before_s", ORANGE), ("fitted_s", BLUE)):
        dots += axes.plot(
            minutes["observed_s"], minutes[column], ".", c=colour, alpha=0.5, mew=0, ms=6
        )
    top = 1.05 * np.quantile(minutes[["observed_s", "fitted_s"]], 0.995)
    dots += axes.plot([0, top], [0, top], color=INK, lw=0.8)
    legend_above(axes, dots, ["The network's own times", "Fitted", "As observed"])
    axes.set(xlabel="Observed time (min)", ylabel="Time on the network (min)")
    axes.set(xlim=(0, top), ylim=(0, top))
    round_ticks(axes.xaxis)
    round_ticks(axes.yaxis)
    return figure
