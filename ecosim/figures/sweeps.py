"""What the figures of `curve`, `map`, `limit` and `scaling` share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecosim.figures.style import JOINED, dots, look, panels, plain

INTERVALS = (
    "Bars are standard errors, and pale ones 95% intervals. Open symbols are flagged; the table says why."
)


def is_logarithmic(values: Any) -> bool:
    """Whether they are spread more evenly on a logarithmic axis."""
    values = np.unique(values)
    if len(values) < 3 or values[0] <= 0 or values[-1] < 4 * values[0]:
        return False
    return bool(
        np.diff(np.log(values)).max() / np.ptp(np.log(values)) < np.diff(values).max() / np.ptp(values)
    )


def name_of(name: str) -> str:
    return plain(name.replace("_", " ").replace(".", ": "), 30)


def grid_of_panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, 2)
    figure, axes = panels(-(-count // columns), columns, height=2.9 if count < 3 else 2.1)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def intervals(
    axes: Axes, x: Any, rows: pd.DataFrame, index: int, label: str = "", joined: bool = True
) -> None:
    x, colour = np.asarray(x, float), look(index)["color"]
    dots(axes, x, rows["value"], rows["error"], index, label, **JOINED if joined else {})
    # With few replicates the intervals are vast, and must not set the scale.
    bars = axes.vlines([], [], [], colour, alpha=0.25, linewidth=2.2, zorder=1)
    ends = rows[["low", "high"]].clip(1e-300 if axes.get_yscale() == "log" else -1e300, 1e300).to_numpy()
    bars.set_segments([[(place, low), (place, high)] for place, (low, high) in zip(x, ends, strict=True)])
    flagged = rows["flags"].str.replace("single", "").str.strip().to_numpy() != ""
    style: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white", "markersize": 4, "zorder": 4}
    axes.plot(x[flagged], rows["value"][flagged], **look(index), **style)
