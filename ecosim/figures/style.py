"""The look that all figures share, and how they are saved."""

import math
import textwrap
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import NullLocator

from ecosim.analysis.points import LONE_LABEL
from ecosim.store.files import written_aside

# Okabe and Ito's palette for colour-blind readers, with grey for its faint yellow. Markers differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
MARKERS = "osD^v<>P"
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.7, "linestyle": ":", "zorder": 0}
_DOTS: dict[str, Any] = {"linestyle": "none", "elinewidth": 0.6, "markeredgewidth": 0.6}
JOINED: dict[str, Any] = {"linestyle": "-", "linewidth": 0.7}
COLUMN, PAGE = 3.6, 7.2  # inches
_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.7,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "savefig.dpi": 170,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


class Plate(NamedTuple):
    """`name` follows the analysis's name in the file's, and may be empty."""

    name: str
    figure: Figure
    caption: str


def journal_style() -> AbstractContextManager[None]:
    return mpl.rc_context(_SETTINGS)


def plain(text: Any, width: int = 45) -> str:
    """Users' text, safe from Matplotlib, which reads $ as maths and hides labels that start with _."""
    lines = textwrap.wrap(str(text), width, max_lines=4, placeholder="…")
    return "\n".join(lines).replace("$", r"\$").replace("_", "\N{ZERO WIDTH SPACE}_")


def named(label: str) -> str:
    """Nothing, where a study has one point."""
    return "" if label == LONE_LABEL else label


def panels(rows: int = 1, columns: int = 1, *, height: float = 2.9, wide: bool = False, **shared: Any) -> Any:
    """A figure, and its axes in a flat list. `height` is for each row."""
    width = PAGE if wide or columns > 1 else 1.3 * COLUMN
    figure = Figure((width, 0.3 + rows * height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for letter, panel in zip("abcdefghijklmnopqrstuvwxyz", axes if len(axes) > 1 else [], strict=False):
        panel.set_title(f"({letter})")
    return figure, axes


def heading(figure: Figure, label: str) -> None:
    if named(label):
        figure.suptitle(plain(label, 70), fontsize=9)


def look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def dots(axes: Axes, x: Any, y: Any, error: Any, index: int = 0, label: str = "", **style: Any) -> None:
    """Values with error bars. On a logarithmic axis, zeros are left out."""
    x, y, error = (np.asarray(values, float) for values in (x, y, error))
    bars = np.array([error, error])
    if axes.get_yscale() == "log":
        y = np.where(y > 0, y, np.nan)
        bars[0] = np.minimum(error, 0.8 * y)  # a bar that reaches zero would stretch the axis
    axes.errorbar(x, y, bars, label=label or None, **_DOTS | look(index) | style)


def key_line(axes: Axes, label: str, **style: Any) -> None:
    """An entry in the legend that explains a line style."""
    axes.plot([], [], label=label, color="0.2", **style)


def legend(figure: Figure) -> None:
    """Below the panels, where it hides no data."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        entries |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if entries:
        longest = max(len(line) for label in entries for line in label.split("\n"))
        columns = max(1, min(len(entries), int(figure.get_figwidth() / (0.55 + 0.062 * longest))))
        rows = math.ceil(len(entries) / columns)
        columns = math.ceil(len(entries) / rows)
        figure.set_figheight(figure.get_figheight() + 0.18 * rows)
        labels = sorted(entries, key=lambda label: not hasattr(entries[label], "has_yerr"))
        figure.legend([entries[label] for label in labels], labels, loc="outside lower center", ncols=columns)


def by(table: pd.DataFrame, column: str = "point") -> list[tuple[Any, pd.DataFrame]]:
    return list(table.groupby(column, sort=False))


def pages(
    table: pd.DataFrame, size: int = len(COLOURS)
) -> Iterator[tuple[str, list[tuple[Any, pd.DataFrame]]]]:
    """The points of a table, a few to a plate, with each plate's name."""
    groups = by(table)
    for start in range(0, len(groups), size):
        yield f"{start // size + 1}" if len(groups) > size else "", groups[start : start + size]


def add_note(figure: Figure, text: str) -> None:
    """Above the figure, so that a warning travels with the picture."""
    if text:
        lines = [figure.get_suptitle(), plain(text, int(14 * figure.get_figwidth()))]
        figure.suptitle("\n".join(filter(None, lines)), fontsize=8.5, color="#A84500")
        figure.set_figheight(figure.get_figheight() + 0.2)


def notice(text: str) -> Plate:
    figure = Figure((PAGE, 0.8))
    figure.text(0.5, 0.5, plain(text, 90), ha="center", va="center")
    return Plate("", figure, text)


def _thin_ticks(axes: Axes) -> None:
    """Over many decades minor ticks are a blur, and they take most of the time to draw."""
    for axis, limits in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        if axis.get_scale() == "log" and np.ptp(np.log10(limits)) > 3:
            axis.set_minor_locator(NullLocator())


def save(figure: Figure, folder: Path, stem: str) -> list[Path]:
    """The layout is found once, for both files. Neither holds a date, so equal figures are equal files."""
    figure.set_dpi(mpl.rcParams["savefig.dpi"])
    for axes in figure.axes:
        _thin_ticks(axes)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    paths = [folder / f"{stem}.png", folder / f"{stem}.pdf"]
    for path, metadata in zip(paths, ({}, {"CreationDate": None}), strict=True):
        with written_aside(path) as scratch:
            figure.savefig(scratch, format=path.suffix[1:], metadata=metadata)
    return paths
