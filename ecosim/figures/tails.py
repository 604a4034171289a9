"""Draws distributions of durations, with their fits."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from ecosim.analysis.shared.sheets import Tables
from ecosim.figures.style import Plate, dots, key_line, legend, look, named, pages, panels, plain
from ecosim.figures.words import BARS, listed, timed
from ecosim.models.base import Model

_RIVALS = {"exponential": "exponential fit", "line": "least-squares line"}


def draw_tails(axes: Axes, curves: list[tuple[str, pd.DataFrame]], rival: str = "line") -> None:
    """On log-log axes, with the power law and one other fit, each over just its fitted range."""
    axes.set(xscale="log", yscale="log")
    for index, (label, rows) in enumerate(curves):
        dots(
            axes,
            rows["time"],
            rows["density"],
            rows["error"],
            index,
            plain(named(label) or "all"),
            markersize=2.5,
        )
    limits = axes.get_ylim()
    for index, (_, rows) in enumerate(curves):
        axes.plot(rows["time"], rows["power_law"], color=look(index)["color"], linewidth=0.9)
        axes.plot(rows["time"], rows[rival], "--", color=look(index)["color"], linewidth=0.9)
    axes.set_ylim(limits)
    if any(rows["power_law"].notna().any() for _, rows in curves):
        key_line(axes, "power-law fit")
        key_line(axes, _RIVALS[rival], linestyle="--")


def describe_fits(tables: Tables, labels: list[str]) -> str:
    fits = tables.get("fits", pd.DataFrame(columns=["point", "better"])).set_index("point")["better"]
    better = "; ".join(
        f"{fits.get(label, 'too few events to fit')}{named(label) and f' ({label})'}" for label in labels
    )
    exponents, slopes = (listed(tables, labels, name) for name in ("exponent", "slope"))
    return (
        f"Fits are by maximum likelihood, and are drawn over their range. Exponent: {exponents}. "
        f"Least-squares slope over the same range: {slopes}; a gap between the two shows a bend. Better "
        f"fit: {better}. {BARS}"
    )


def tail_plates(tables: Tables, model: Model[Any], quantity: str, caption: str) -> Iterator[Plate]:
    for name, curves in pages(tables["histogram"]):
        figure, (axes,) = panels(height=3.2)
        draw_tails(axes, curves)
        axes.set(xlabel=timed(quantity, model), ylabel="probability density")
        legend(figure)
        yield Plate(name, figure, f"{caption} {describe_fits(tables, [label for label, _ in curves])}")
