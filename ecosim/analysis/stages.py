"""Means over the stages between changes, and hysteresis where a parameter goes up and comes back."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ecosim._typing import Array
from ecosim.analysis.points import NoDataError, Point, group_points, within
from ecosim.analysis.shared.columns import choose_columns, note_padding, per_column, sample_times, to_the_end
from ecosim.analysis.shared.declare import analysis
from ecosim.analysis.shared.options import Columns
from ecosim.analysis.shared.sheets import Sheets, Tables, cells
from ecosim.run import Run
from ecosim.stats.means import student_mean
from ecosim.values import Number
from ecosim.values.labels import Setting, is_number
from ecosim.values.validation import KeyFault, match_name


def _settle(settings: Sequence[Setting], x: str | None) -> str:
    """By default, the number that is set most often."""
    changes = (change for _, values in settings for change in values.get("changes", ()))
    counts = Counter(
        name for change in changes for name, to in change.get("set", {}).items() if is_number(to)
    )
    if not counts:
        raise KeyFault("x", "stages needs `changes` that set a parameter to a number")
    try:
        return match_name(x, counts, "changed parameter") if x else counts.most_common(1)[0][0]
    except KeyFault as fault:
        raise KeyFault("x", fault.reason) from None


def _steps(parameters: Mapping[str, Any], x: str) -> tuple[Array, Array]:
    """When each stage starts, and its value of x."""
    steps = {0: parameters[x]} | {
        c["at"]: c["set"][x] for c in parameters["changes"] if x in c.get("set", ())
    }
    return np.array([*steps], float), np.array(
        [to if is_number(to) else np.nan for to in steps.values()], float
    )


def _add_column(sheets: Sheets, point: Point, column: str, x: str, settle: float) -> None:
    times, (starts, places) = sample_times(point.runs), _steps(point.parameters, x)
    stops = np.append(starts[1:], point.parameters.get("warmup", 0) + point.parameters["duration"])
    spans = np.searchsorted(times, [starts + settle * (stops - starts), stops], side="right").T
    table = np.full((len(point.runs), len(spans)), np.nan)
    for row, run in zip(table, point.runs, strict=True):
        values = to_the_end(run, column, len(times))
        row[:] = [values[first:last].mean() if last > first else np.nan for first, last in spans]
    ways = np.sign(np.diff(places, prepend=places[0]))
    for stage, (place, way) in enumerate(zip(places, ways, strict=True)):
        found = student_mean(table[:, stage])
        sheets.estimate(within(point.label, f"stage={stage}"), f"{column}_mean", found, f"at {x} = {place:g}")
        sheets.add("stages", point=point.label, column=column, stage=stage, x=place, way=way, **cells(found))
    gaps = []
    for place in np.intersect1d(places[ways > 0], places[ways < 0]):
        down, up = (table[:, (places == place) & (ways == way)].mean(axis=1) for way in (-1, 1))
        gaps.append(down - up)
        sheets.add("gaps", point=point.label, column=column, x=place, **cells(student_mean(down - up)))
    if gaps:
        note = f"on the way down less on the way up, averaged over {len(gaps)} values of {x}"
        sheets.average(point.label, f"{column}_hysteresis", np.mean(gaps, axis=0), note)
    else:
        sheets.refuse(point.label, f"{column}_hysteresis", f"no value of {x} is reached from both sides")


@analysis(
    lambda model, options: per_column(model, options, "mean", "hysteresis"),
    parts=lambda settings, _: [
        f"stage={n}" for n in range(1 + max(len(v.get("changes", ())) for _, v in settings))
    ],
    check=lambda settings, _, options: {"x": _settle(settings, options["x"])},
)
def stages(
    runs: Iterable[Run],
    *,
    columns: Columns | None = None,
    x: str | None = None,
    settle: Annotated[Number, Field(ge=0, lt=1)] = 0.5,
) -> Tables:
    """Columns against a parameter that changes in steps, without the first share `settle` of each."""
    sheets, points = Sheets(), [point for point in group_points(runs) if point.parameters.get("changes")]
    if not points:
        raise NoDataError("no run has changes")
    x = _settle([Setting(point.case, point.parameters) for point in points], x)
    for point in points:
        for column in choose_columns(point.runs, columns):
            _add_column(sheets, point, column, x, settle)
    note_padding(sheets, points[0].runs[0])
    sheets.add("axes", x=x)
    return sheets.tables()
