"""Draws distributions of durations, with the law that each tail follows."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

from ecosim.analysis.shared.sheets import Tables
from ecosim.figures.labels import point_label
from ecosim.figures.slopes import Curve, draw_slopes
from ecosim.figures.style import Plate, legend, pages, panels
from ecosim.figures.words import BARS, found, spelt, timed
from ecosim.models.base import Model
from ecosim.stats.laws import CUT_OFF, EXPONENTIAL, POWER
from ecosim.stats.tails import UNDECIDED
from ecosim.values.labels import LONE_LABEL

PER_PLATE = 5
FITS = (
    "Each line is the named law, over the range in which it holds, or else the mean slope over the stated "
    f"range. It is dashed if the data are no power law there. {BARS}"
)


def _text(tables: Tables, point: str) -> str:
    """A tail that is no power law has no exponent worth printing."""
    fits = tables.get("fits", pd.DataFrame(columns=["point"]))
    if not len(rows := fits[fits["point"] == point]):
        return "too few events to fit"
    law, exponent = rows["law"].iloc[0], spelt(found(tables, point, "exponent"))
    if rows.iloc[0].get("is_stated"):
        return f"mean slope {exponent}"
    if law == EXPONENTIAL:
        return f"exponential, decay time {spelt(found(tables, point, 'decay_time'))}"
    if law in (POWER, CUT_OFF):
        return f"{law}: {exponent}"
    return "no one law fits best" if law == UNDECIDED else law


def _curve(tables: Tables, label: str, rows: pd.DataFrame) -> Curve:
    point = rows["point"].iloc[0]
    return Curve(label, rows, _text(tables, point), [found(tables, point, "exponent")])


def draw_tails(
    axes: Axes, tables: Tables, model: Model, curves: list[tuple[str, pd.DataFrame]], xlabel: str
) -> None:
    of_all = LONE_LABEL if len(curves) > 1 else ""  # beside its parts, the whole needs a name too
    labelled = [_curve(tables, point_label(label, model) or of_all, rows) for label, rows in curves]
    draw_slopes(axes, labelled, "time", "density", xlabel)


def tail_plates(tables: Tables, model: Model, quantity: str, caption: str) -> Iterator[Plate]:
    for name, curves in pages(tables["histogram"], PER_PLATE):
        figure, (axes,) = panels(height=4)
        draw_tails(axes, tables, model, curves, timed(quantity, model))
        axes.set(ylabel="probability density")
        legend(figure)
        yield Plate(name, figure, f"{caption} {FITS}")
