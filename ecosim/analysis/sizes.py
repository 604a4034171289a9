"""The sizes of extinctions, and their collapse P(S, N) = N^β f(S N^ν)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.optimize import minimize

from ecosim._typing import Array
from ecosim.analysis.points import NoDataError, Point, group_curves, group_points
from ecosim.analysis.shared.declare import analysis
from ecosim.analysis.shared.options import Positive
from ecosim.analysis.shared.sheets import Sheets, Tables
from ecosim.analysis.shared.tails import Histogram, count_values
from ecosim.run import Run
from ecosim.stats.lines import fit_line
from ecosim.stats.replicates import jackknife, pooled_ratio

_MIN_COUNT = 20  # in a bin that enters the collapse
_MIN_OVERLAP = 3
_QUANTITIES = ("beta", "nu", "scatter")


@dataclass
class _Sizes:
    """One point's distribution. Each replicate's row has its number of windows, and then its counts."""

    size: int
    rows: Array

    def __post_init__(self) -> None:
        histogram = Histogram(self.rows[:, 1:], whole=True)
        self.centres, self.widths = histogram.centres / self.size, np.diff(histogram.edges) / self.size
        self.counts = self.rows[:, 1:].sum(axis=0)
        self.solid = self.counts >= _MIN_COUNT

    def logs(self, rows: Array) -> tuple[Array, Array]:
        """ln S and ln P, in the well-filled bins."""
        density = np.maximum(rows[:, 1:].sum(axis=0), 0.5) / (rows[:, 0].sum() * self.widths)
        return np.log(self.centres[self.solid]), np.log(density[self.solid])


def _measure(point: Point, window: float) -> _Sizes:
    rows = []
    for run in point.runs:
        start, stop = run.window
        windows = math.floor((stop - start) / window * (1 + 1e-12))
        places = np.ceil((run.events["time"] - start) / window)
        counts = np.unique(places[places <= windows], return_counts=True)[1]
        rows.append([windows, *count_values(counts, whole=True)])
    return _Sizes(point.parameters.get("N", 1), np.array(rows))


def _scatter(exponents: Array, log_sizes: Array, curves: list[tuple[Array, Array]]) -> float:
    """The RMS gap in ln P between scaled curves (Bhattacharjee and Seno, J. Phys. A 34, 6375, 2001)."""
    beta, nu = exponents
    scaled = [(x + nu * log, y - beta * log) for log, (x, y) in zip(log_sizes, curves, strict=True)]
    gaps = []
    for (x, y), (other_x, other_y) in permutations(scaled, 2):
        inside = (x >= other_x[0]) & (x <= other_x[-1])
        gaps.append(y[inside] - np.interp(x[inside], other_x, other_y))
    enough = all(len(gap) >= _MIN_OVERLAP for gap in gaps)
    return math.sqrt(np.mean(np.concatenate(gaps) ** 2)) if enough else 1e6


def _collapse(measured: list[_Sizes], *samples: Array) -> list[float]:
    log_sizes = np.log([sizes.size for sizes in measured])
    curves = [sizes.logs(rows) for sizes, rows in zip(measured, samples, strict=True)]
    # The moments give a start, since ⟨S^q⟩ goes as N^(β - ν(q + 1)).
    moments = np.array(
        [
            [np.exp(y + q * x) @ m.widths[m.solid] for q in (1, 2)]
            for m, (x, y) in zip(measured, curves, strict=True)
        ]
    )
    first, second = (fit_line(log_sizes, np.log(moment))[1] for moment in moments.T)
    start = np.array([3 * first - 2 * second, first - second])
    simplex = start + np.array([[0, 0], [0.1, 0], [0, 0.1]])
    best = minimize(_scatter, start, (log_sizes, curves), "Nelder-Mead", options={"initial_simplex": simplex})
    return [*best.x, best.fun / math.log(10)] if best.fun < 1e6 else [math.nan] * 3


def _fit_collapse(sheets: Sheets, label: str, measured: list[_Sizes]) -> Array:
    usable = [sizes for sizes in measured if sizes.solid.sum() >= _MIN_OVERLAP]
    values, reason = np.full(3, math.nan), "a collapse needs two or more values of N with enough events"
    if len(usable) >= 2:
        values, errors = jackknife(lambda *rows: _collapse(usable, *rows), *(sizes.rows for sizes in usable))
        reason = "the scaled curves do not overlap"
    if np.isnan(values).any():
        for quantity in _QUANTITIES:
            sheets.refuse(label, quantity, reason)
        return values
    notes = ["", "", "RMS gap between the scaled curves, in decades of P"]
    for row in zip(_QUANTITIES, values, errors, notes, strict=True):
        sheets.estimate(label, *row)
    return values


@analysis(_QUANTITIES, points=False, along=("N",), discards=True)
def sizes(runs: Iterable[Run], *, window: Positive | None = None) -> Tables:
    """P(S) of the share S of species that die in a window, and its collapse over N."""
    sheets = Sheets()
    for label, points in group_curves(group_points(runs), "N").items():
        width = window or points[0].parameters.get("sample_every", 1)
        measured = sorted((_measure(point, width) for point in points), key=lambda sizes: sizes.size)
        beta, nu, _ = _fit_collapse(sheets, label, measured)
        for one in measured:
            share, error = pooled_ratio(one.rows[:, 1:], one.rows[:, :1])
            columns = {"size": one.centres, "count": one.counts}
            columns |= {"density": share / one.widths, "error": error / one.widths}
            columns |= {"scaled_size": one.centres * one.size**nu}
            columns |= {f"scaled_{name}": columns[name] * one.size**-beta for name in ("density", "error")}
            rows = {name: column[one.counts > 0] for name, column in columns.items()}
            sheets.add("histogram", point=label, N=one.size, window=width, **rows)
    if (tables := sheets.tables())["histogram"].empty:
        raise NoDataError("no whole window holds an extinction")
    return tables
