"""The critical point and exponents of an absorbing transition, from how an activity decays in time."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from ecosim._typing import Array
from ecosim.analysis.points import NoDataError, Point, group_curves, group_points
from ecosim.analysis.shared.columns import (
    block_averages,
    choose_columns,
    declared,
    note_padding,
    spacing_of,
    to_the_end,
)
from ecosim.analysis.shared.declare import analysis
from ecosim.analysis.shared.options import Columns, Positive
from ecosim.analysis.shared.sheets import Sheets, Tables, cells
from ecosim.analysis.shared.sweeps import settle_axes
from ecosim.errors import InputError
from ecosim.run import Run
from ecosim.stats import onsets
from ecosim.stats.replicates import mean_and_error
from ecosim.values.labels import Setting

QUANTITIES = ("critical", "decay_exponent", "width_exponent", "order_exponent")


def _spans(points: list[Point], column: str) -> tuple[Array, list[Array]]:
    """Spans that double in length up to the end, by their middles, and each point's means over them."""
    runs = [run for point in points for run in point.runs]
    grids = {
        (run.parameters.get("warmup", 0), run.parameters.get("sample_every") or spacing_of(run))
        for run in runs
    }
    if len(grids) > 1:
        raise InputError("decay needs one warmup and one sample_every along a curve")
    (start, spacing), samples = grids.pop(), max(len(run.series["time"]) for run in runs)
    # A value that is no sum stands for the half of a spacing on either side.
    start += spacing / 2 * (column not in declared(runs[0]).summed)
    edges = np.rint((samples + start / spacing) / 2.0 ** np.arange(40) - start / spacing)
    edges = np.unique(edges[edges >= 1]).astype(int)
    ends = start + spacing * edges
    tables = [
        np.array([block_averages(to_the_end(run, column, samples, 0.0), edges) for run in point.runs])
        for point in points
    ]
    return np.sqrt(ends[1:] * ends[:-1]), tables


@analysis(
    QUANTITIES,
    points=False,
    along=lambda options: [(options["x"],)],
    check=lambda settings, tied, options: settle_axes(settings, tied, x=options["x"]),
)
def decay(
    runs: Iterable[Run],
    *,
    columns: Annotated[Columns, Field(max_length=1)],
    x: str | None = None,
    fit_from: Positive | None = None,
    fit_to: Positive | None = None,
) -> Tables:
    """The collapse of one column to t^-decay · F((x - critical) · t^width), with β = decay / width."""
    sheets, points = Sheets(), group_points(runs)
    first = points[0].runs[0]
    if len(points) < 2 or not any(len(run.series["time"]) > 1 for run in points[0].runs):
        raise NoDataError("too few points have a series")
    x = settle_axes([Setting(point.case, point.parameters) for point in points], first.derived, x=x)["x"]
    (column,) = choose_columns([first], columns)
    for label, curve in group_curves(points, x).items():
        curve.sort(key=lambda point: point.parameters[x])
        (times, tables), places = _spans(curve, column), [point.parameters[x] for point in curve]
        used = (times >= (fit_from or 0)) & (times <= (fit_to or np.inf))
        found = onsets.decay(times[used], places, [table[:, used] for table in tables])
        for quantity, estimate in zip(QUANTITIES, (*found.estimates, found.order_exponent), strict=True):
            sheets.estimate(label, quantity, replace(estimate, note=estimate.note.replace("sizes", "times")))
        for earliest, estimates in found.drift.items():
            for quantity, estimate in zip(QUANTITIES, estimates, strict=False):
                sheets.add("drift", point=label, earliest=earliest, quantity=quantity, **cells(estimate))
        for place, table in zip(places, tables, strict=True):
            value, error = mean_and_error(table)
            fitted = used & (times >= found.smallest)
            fitted[used] &= onsets.resolved(value[used], error[used])
            sheets.add("curves", point=label, x=place, time=times, value=value, error=error, fitted=fitted)
    note_padding(sheets, first, 0.0)
    sheets.add("axes", x=x, column=column)
    return sheets.tables()
