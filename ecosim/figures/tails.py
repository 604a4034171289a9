"""Draws distributions of durations, with the law that each tail follows."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from ecosim.analysis.shared.sheets import Tables
from ecosim.figures.slopes import Curve, draw_slopes
from ecosim.figures.style import Plate, legend, named, pages, panels, plain
from ecosim.figures.words import BARS, found, spelt, timed
from ecosim.models.base import Model
from ecosim.stats.laws import EXPONENTIAL

PER_PLATE = 5
FITS = (
    "Each line is the named law, over the range in which it holds, and is dashed if that is no power law. "
    f"Numbers are exponents; a bent one is given by its interval. {BARS}"
)


def _curve(tables: Tables, label: str, rows: pd.DataFrame) -> Curve:
    point, fits = rows["point"].iloc[0], tables.get("fits", pd.DataFrame(columns=["point", "law"]))
    exponent, laws = found(tables, point, "exponent"), fits.loc[fits["point"] == point, "law"]
    text = f"{laws.iloc[0]}: {spelt(exponent)}" if len(laws) else "too few events to fit"
    if EXPONENTIAL in {*laws}:
        text = f"exponential, decay time {spelt(found(tables, point, 'decay_time'))}"
    return Curve(plain(label), rows, text, [exponent])


def draw_tails(axes: Axes, tables: Tables, curves: list[tuple[str, pd.DataFrame]], xlabel: str) -> None:
    labelled = [_curve(tables, label if len(curves) > 1 else named(label), rows) for label, rows in curves]
    draw_slopes(axes, labelled, "time", "density", xlabel)


def tail_plates(tables: Tables, model: Model[Any], quantity: str, caption: str) -> Iterator[Plate]:
    for name, curves in pages(tables["histogram"], PER_PLATE):
        figure, (axes,) = panels(height=4)
        draw_tails(axes, tables, curves, timed(quantity, model))
        axes.set(ylabel="probability density")
        legend(figure)
        yield Plate(name, figure, f"{caption} {FITS}")
