"""The distribution of species' lifetimes."""

from collections.abc import Iterable

import numpy as np

from ecosim.analysis.points import NoDataError, Point, group_points, within
from ecosim.analysis.shared.declare import analysis
from ecosim.analysis.shared.options import Positive
from ecosim.analysis.shared.sheets import Sheets, Tables
from ecosim.analysis.shared.tails import TAIL_QUANTITIES, Histogram, count_values, describe_tail
from ecosim.run import Run


def _histograms(point: Point) -> dict[str, Histogram]:
    """From the model's own counts where it keeps them, since its `events` then omit the short-lived."""
    if "lifetimes" not in point.runs[0].groups:
        return {point.label: Histogram.of(run.events["lifetime"] for run in point.runs)}
    stored = [dict(run.lifetimes) for run in point.runs]
    kinds = {
        kind: np.array([count_values(table["lower"], True, table[kind]) for table in stored])
        for kind in sorted(stored[0].keys() - {"lower", "upper"}, reverse=True)
    }
    parts = {within(point.label, kind): counts for kind, counts in kinds.items() if counts.any()}
    everything = {point.label: np.sum(list(kinds.values()), axis=0)} | (parts if len(parts) > 1 else {})
    return {label: Histogram(counts, whole=True) for label, counts in everything.items()}


@analysis(TAIL_QUANTITIES, parts=["producers", "consumers"], discards=True)
def lifetimes(
    runs: Iterable[Run], *, fit_from: Positive | None = None, fit_to: Positive | None = None
) -> Tables:
    """Lifetimes of the species that died, with power-law and exponential fits."""
    sheets = Sheets()
    for point in group_points(runs):
        for label, histogram in _histograms(point).items():
            describe_tail(sheets, label, histogram, fit_from, fit_to)
    if "histogram" not in (tables := sheets.tables()):
        raise NoDataError("no species died")
    return tables
