"""Columns of the series against time."""

from collections.abc import Iterable

import numpy as np

from ecosim._typing import Array
from ecosim.analysis.points import NoDataError, group_points
from ecosim.analysis.shared.columns import choose_columns, per_column, running_mean, spacing_of, thinned
from ecosim.analysis.shared.declare import analysis
from ecosim.analysis.shared.options import Columns, Count, Positive, Replicate, Time
from ecosim.analysis.shared.sheets import Sheets, Tables
from ecosim.run import Run

_WINDOWS = 32


def _variation(values: Array) -> float:
    return (
        values.std(dtype=float) / abs(mean) if len(values) and (mean := values.mean(dtype=float)) else np.nan
    )


@analysis(lambda model, options: per_column(model, options, "variation"), discards=True)
def series(
    runs: Iterable[Run],
    *,
    columns: Columns | None = None,
    replicate: Replicate = 0,
    start: Time = 0,
    stop: Time | None = None,
    window: Positive | None = None,
    samples: Count = 2048,
    max_points: Count = 8,
) -> Tables:
    """One replicate's series at each point, with running means."""
    sheets, points = Sheets(), group_points(runs)
    for point in points[:max_points]:
        run = point.replicate(replicate)
        time, spacing = run.series["time"], spacing_of(run)
        inside = np.flatnonzero((time >= (start or -np.inf)) & (time <= (np.inf if stop is None else stop)))
        if not len(inside):
            continue
        places = inside[thinned(len(inside), samples)]
        width = max(1, round(window / spacing) if window else len(inside) // _WINDOWS)
        about = {"replicate": run.replicate, "window": width * spacing, "points": len(points)}
        sheets.add("shown", point=point.label, spacing=spacing * (places[0] - inside[0] + 1), **about)
        for column in choose_columns([run], columns):
            variations = [_variation(other.series[column]) for other in point.runs]
            sheets.average(
                point.label, f"{column}_variation", variations, "sd / mean, over the recorded time"
            )
            values = run.series[column]
            rows = {"time": time[places], "value": values[places].astype(float)}
            sheets.add(
                "values", point=point.label, column=column, **rows, mean=running_mean(values, width, places)
            )
    if "values" not in (tables := sheets.tables()):
        raise NoDataError("no run has a sample in that span of time")
    return tables
