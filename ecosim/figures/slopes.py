"""What figures of tails and of spectra share: the fit, its slope in print, and the local slope beneath."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ecosim.figures.style import colour_of, dots
from ecosim.stats.estimate import BENT, Estimate


class Curve(NamedTuple):
    label: str
    rows: pd.DataFrame
    text: str
    slopes: list[Estimate]


def _draw_local_slopes(strip: Axes, curves: list[Curve], x: str) -> None:
    for index, (_, rows, _, slopes) in enumerate(curves):
        colour, slope, error = colour_of(index), rows["local_slope"], rows["local_slope_error"]
        strip.plot(rows[x], slope, color=colour, linewidth=0.8)
        strip.fill_between(rows[x], slope - error, slope + error, color=colour, alpha=0.2, linewidth=0)
        if len(slopes) == 1 and BENT not in slopes[0].flags:
            strip.plot(rows[x], rows["fit"] * 0 + slopes[0].value, ":", color=colour, linewidth=0.9)
    low, high = strip.get_ylim()
    middle = (low + high) / 2
    strip.set_ylim(max(min(low, middle - 0.5), min(-6, high - 2)), max(high, middle + 0.5))
    strip.locator_params(axis="y", nbins=3)


def draw_slopes(axes: Axes, curves: list[Curve], x: str, y: str, xlabel: str) -> None:
    """On log-log axes. Each fit is drawn over just its range."""
    axes.set(xscale="log", yscale="log")
    for index, (label, rows, _, _) in enumerate(curves):
        dots(axes, rows[x], rows[y], rows["error"], index, label, markersize=2.2)
    low, high = axes.get_ylim()
    for index, (_, rows, text, slopes) in enumerate(curves):
        bent = any(BENT in slope.flags for slope in slopes)
        axes.plot(rows[x], rows["fit"], "--" if bent else "-", color=colour_of(index), linewidth=0.9)
        place = (5, 5 + 9 * (len(curves) - 1 - index))
        axes.annotate(text, (0, 0), place, "axes fraction", "offset points", size=7, color=colour_of(index))
    axes.set_ylim(np.exp(np.log(low) - np.log(high / low) * 0.075 * len(curves)), high)  # room for the text
    axes.tick_params(which="both", labelbottom=False)
    cell: Any = axes.get_subplotspec()
    upper, lower = cell.subgridspec(2, 1, height_ratios=(3, 1), hspace=0)
    axes.set_subplotspec(upper)
    strip = axes.figure.add_subplot(lower, sharex=axes)
    strip.set(xlabel=xlabel, ylabel="local slope")
    _draw_local_slopes(strip, curves, x)
