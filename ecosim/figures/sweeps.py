"""What the figures of `curve`, `map`, `limit` and `scaling` share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ecosim._typing import Array
from ecosim.figures.style import JOINED, colour_of, dots, look, panels
from ecosim.stats.estimate import SINGLE

INTERVALS = (
    "Bars are standard errors, and pale ones 95% intervals. Open symbols are flagged; the table says why."
)


_INTERVAL_ROOM = 1.5  # times the span of the values and their bars


def _widest_gap(ordered: Array) -> float:
    return float(np.diff(ordered).max() / np.ptp(ordered))


def is_logarithmic(values: Any) -> bool:
    """Whether they are spread more evenly on a logarithmic axis."""
    values = np.unique(values)
    if len(values) < 3 or values[0] <= 0 or values[-1] < 4 * values[0]:
        return False
    return _widest_gap(np.log(values)) < _widest_gap(values)


def set_scale(axes: Axes, which: str, values: Array, wanted: str | None = None) -> None:
    """By default, the one that spreads the values. A logarithmic sweep keeps 0 as its control."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    has_negative = bool((values < 0).any())
    has_control = bool((values == 0).any()) and not has_negative
    if not wanted:
        if has_negative or not is_logarithmic(sizes):
            wanted = "linear"
        elif has_control:
            wanted = "symlog" if sizes.max() > 50 * sizes.min() else "linear"
        else:
            wanted = "log"
    elif wanted == "log" and has_control and which == "x":
        wanted = "symlog"
    linear_up_to = 10 ** np.floor(np.log10(sizes.min())) if len(sizes) else 1
    options = {"linthresh": linear_up_to, "linscale": 0.9} if wanted == "symlog" else {}
    (axes.set_xscale if which == "x" else axes.set_yscale)(wanted, **options)
    if wanted == "linear" and which == "x":
        are_whole = len(values) > 0 and (values % 1 == 0).all()
        axes.locator_params(axis="x", integer=bool(are_whole and np.ptp(values) > 2))


def grid_of_panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, 2)
    figure, axes = panels(-(-count // columns), columns, height=2.9 if count < 3 else 2.1)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def is_flagged(rows: pd.DataFrame) -> Array:
    """For more than having one replicate."""
    return rows["flags"].str.replace(SINGLE, "").str.strip().to_numpy() != ""


def values_with_bars(
    axes: Axes, x: ArrayLike, rows: pd.DataFrame, index: int, label: str, **style: Any
) -> None:
    """A bar ends where the interval does, as a share's does at 0. Flagged values have open symbols."""
    x = np.asarray(x, float)
    value, error, low, high = rows[["value", "error", "low", "high"]].to_numpy(float).T
    bars = np.where(np.isnan(error), np.nan, np.fmin(error, [value - low, high - value]).clip(0))
    dots(axes, x, value, bars, index, label, **style)
    flagged = is_flagged(rows)
    hollow: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white", "markersize": 4, "zorder": 4}
    axes.plot(x[flagged], value[flagged], **look(index), **hollow)


def intervals(
    axes: Axes, x: ArrayLike, rows: pd.DataFrame, index: int, label: str = "", joined: bool = True
) -> None:
    """With the 95% intervals. With few replicates those are vast, and are then cut off at an arrow."""
    x, colour = np.asarray(x, float), colour_of(index)
    values_with_bars(axes, x, rows, index, label, **JOINED if joined else {})
    value = rows["value"].to_numpy(float)
    error = np.nan_to_num(rows["error"].to_numpy(float))
    if not np.isfinite(value).any():
        return
    low, high = np.nanmin(value - error), np.nanmax(value + error)
    room = _INTERVAL_ROOM * (high - low)
    least = np.nanmin(value) / 10 if axes.get_yscale() == "log" else low - room
    ends = rows[["low", "high"]].to_numpy(float)
    shown = ends.clip(least, high + room)
    axes.vlines(x, shown[:, 0], shown[:, 1], colour, alpha=0.25, linewidth=2.2, zorder=1)
    for side, arrow in enumerate("v^"):
        cut = np.isfinite(shown[:, side]) & (shown[:, side] != ends[:, side])
        axes.plot(x[cut], shown[cut, side], arrow, color=colour, alpha=0.35, markersize=4)
