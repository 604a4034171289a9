"""Distributions of durations: logarithmic histograms, and the laws that may fit their tails.

The likelihood is that of the counts in the bins (Virkar and Clauset, Ann. Appl. Stat. 8, 89, 2014),
so no run's raw data need stay in memory.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import exprel, logsumexp

from ecosim._typing import Array
from ecosim.analysis.shared.sheets import Sheets
from ecosim.stats.lines import fit_line
from ecosim.stats.replicates import jackknife, pooled_ratio

# Four bins to an octave. Whole numbers get whole edges, or the histogram would have saw-teeth.
_WHOLE_EDGES = np.array(
    [*range(1, 8), *(m << octave for octave in range(50) for m in (8, 10, 12, 14))], float
)
_REAL_EDGES = 2.0 ** (np.arange(-200, 201) / 4)
_SUMMED_BELOW = 64  # from here on, an integral gives a sum over whole numbers to 1 part in 10,000
_TAIL = 0.1
_BEYOND_RANGE = 10  # observations left past the default range
_MIN_BINS, _MIN_COUNT = 4, 50
_FITTED = ("exponent", "slope", "decay_time", "power_law_advantage")
TAIL_QUANTITIES = (*_FITTED, "decades")


@dataclass
class Histogram:
    """Counts of positive values, a row for each replicate. Whole numbers are in multiples of `unit`."""

    counts: Array
    whole: bool
    unit: float = 1.0

    @classmethod
    def of(cls, replicates: Iterable[Array], unit: float = 1.0) -> Self:
        rows, whole = [], True
        for values in replicates:
            whole = values.dtype.kind in "iu"
            rows.append(count_values(values, whole))
        return cls(np.array(rows), whole, unit)

    @property
    def edges(self) -> Array:
        return _WHOLE_EDGES if self.whole else _REAL_EDGES

    @property
    def centres(self) -> Array:
        return np.sqrt(self.edges[:-1] * (self.edges[1:] - self.whole))

    def density(self) -> tuple[Array, Array]:
        share, error = pooled_ratio(self.counts, self.counts.sum(axis=1, keepdims=True))
        widths = np.diff(self.edges) * self.unit
        return share / widths, error / widths


def count_values(values: Array, whole: bool, weights: Array | None = None) -> Array:
    edges = _WHOLE_EDGES if whole else _REAL_EDGES
    bins = np.searchsorted(edges, values, side="right").clip(max=len(edges) - 1)
    return np.bincount(bins, weights, minlength=len(edges))[1:].astype(float)


def _log_power_masses(edges: Array, whole: bool, exponent: float) -> Array:
    lower, upper = edges[:-1] - whole / 2, edges[1:] - whole / 2
    span = np.log(upper / lower)
    masses = (exponent + 1) * np.log(lower) + np.log(span * exprel((exponent + 1) * span))
    for i in np.flatnonzero(whole & (edges[1:] <= _SUMMED_BELOW)):
        masses[i] = math.log((np.arange(edges[i], edges[i + 1]) ** exponent).sum())
    return masses - logsumexp(masses)


def _log_exponential_masses(edges: Array, rate: float) -> Array:
    masses = -rate * (edges[:-1] - edges[0]) + np.log(-np.expm1(-rate * np.diff(edges)))
    return masses - logsumexp(masses)


def _best(
    counts: Array, log_masses: Callable[[float], Array], low: float, high: float
) -> tuple[float, Array]:
    shares = counts / counts.sum()
    options = {"xatol": 1e-7}
    best = minimize_scalar(lambda x: -shares @ log_masses(x), bounds=(low, high), options=options).x
    return best, log_masses(best)


@dataclass
class _Range:
    """The bins that are fitted."""

    histogram: Histogram
    bins: slice

    @property
    def edges(self) -> Array:
        return self.histogram.edges[self.bins.start : self.bins.stop + 1]

    def laws(self, counts: Array) -> tuple[float, float, Array, Array]:
        """The exponent, the decay time, and the log of each bin's share under each law."""
        edges, whole = self.edges, self.histogram.whole
        exponent, power = _best(counts, lambda a: _log_power_masses(edges, whole, a), -30, 5)
        scales = (math.log(edges[0] / 100), math.log(edges[-1] * 1e4))
        log_time, exponential = _best(counts, lambda s: _log_exponential_masses(edges, math.exp(-s)), *scales)
        return exponent, math.exp(log_time) * self.histogram.unit, power, exponential

    def line(self, counts: Array) -> Array:
        """Intercept and slope of the counts per unit, on log-log axes."""
        with np.errstate(divide="ignore"):
            return fit_line(np.log(self.histogram.centres[self.bins]), np.log(counts / np.diff(self.edges)))

    def statistics(self, replicates: Array) -> list[float]:
        counts = replicates.sum(axis=0)
        if not counts.any():
            return [math.nan] * len(_FITTED)
        exponent, decay_time, power, exponential = self.laws(counts)
        return [exponent, self.line(counts)[1], decay_time, counts @ (power - exponential) / counts.sum()]


def _choose_range(histogram: Histogram, fit_from: float | None, fit_to: float | None) -> _Range:
    """By default, the longest tenth, up to where the data run out. It never looks at how well a law fits."""
    counts, edges = histogram.counts.sum(axis=0), histogram.edges
    beyond = counts[::-1].cumsum()
    lower = (
        edges[np.count_nonzero(beyond >= _TAIL * beyond[-1]) - 1]
        if fit_from is None
        else fit_from / histogram.unit
    )
    if fit_to is None:
        stop = np.count_nonzero(beyond >= _BEYOND_RANGE) - 1
    else:
        stop = np.searchsorted(edges, fit_to / histogram.unit, side="right") - 1
    start = min(int(np.searchsorted(edges, lower)), len(counts))
    return _Range(histogram, slice(start, max(start, int(stop))))


def _fit(sheets: Sheets, label: str, fitted: _Range) -> tuple[Array, Array, Array]:
    """Add the estimates, and return each fit's expected counts."""
    replicates, unit = fitted.histogram.counts[:, fitted.bins], fitted.histogram.unit
    counts, (lower, upper) = replicates.sum(axis=0), fitted.edges[[0, -1]] * unit
    values, errors = jackknife(fitted.statistics, replicates)
    _, _, power, exponential = fitted.laws(counts)
    # Vuong's error takes events as independent, so it is only a floor under the replicates' error.
    floor = math.sqrt(counts @ (power - exponential - values[3]) ** 2) / counts.sum()
    margin = 2 * np.fmax(errors[3], floor)
    better = "power law" if values[3] > margin else "exponential" if values[3] < -margin else "undecided"
    errors[3] = np.maximum(errors[3], floor)
    span = f"from {lower:.4g} to {upper:.4g}"
    notes = [f"maximum likelihood, {span}", f"least squares on log-log axes, {span}"]
    notes += [notes[0], f"log-likelihood ratio per event; the better fit: {better}"]
    for row in zip(_FITTED, values, errors, notes, strict=True):
        sheets.estimate(label, *row)
    sheets.estimate(label, "decades", math.log10(upper / lower), 0, "length of the fitted range")
    numbers = {"fit_from": lower, "fit_to": upper, "events": counts.sum(), "better": better}
    for name, value, error in zip(_FITTED, values, errors, strict=True):
        numbers |= {name: value, f"{name}_error": error}
    sheets.add("fits", point=label, **numbers)
    intercept, slope = fitted.line(counts)
    line = np.exp(intercept) * fitted.histogram.centres[fitted.bins] ** slope * np.diff(fitted.edges)
    return counts.sum() * np.exp(power), counts.sum() * np.exp(exponential), line


def describe_tail(
    sheets: Sheets, label: str, histogram: Histogram, fit_from: float | None, fit_to: float | None
) -> None:
    """Add to the tables `histogram`, `fits` and `estimates`."""
    counts, edges = histogram.counts.sum(axis=0), histogram.edges * histogram.unit
    laws = np.full((3, len(counts)), np.nan)
    fitted = _choose_range(histogram, fit_from, fit_to) if counts.any() else _Range(histogram, slice(0, 0))
    inside = counts[fitted.bins]
    if np.count_nonzero(inside) >= _MIN_BINS and inside.sum() >= _MIN_COUNT:
        laws[:, fitted.bins] = _fit(sheets, label, fitted)
    else:
        reason = f"no fit: the range has {inside.sum():.0f} events in {np.count_nonzero(inside)} bins"
        for quantity in (*_FITTED, "decades"):
            sheets.refuse(label, quantity, f"{reason}, and {_MIN_COUNT} in {_MIN_BINS} are needed")
    if counts.any():
        used = np.flatnonzero(counts)
        shown = slice(used[0], used[-1] + 1)
        density, error = histogram.density()
        power, exponential, line = laws / (counts.sum() * np.diff(edges))
        columns = {"lower": edges[:-1], "upper": edges[1:], "time": histogram.centres * histogram.unit}
        columns |= {"count": counts, "density": density, "error": error}
        columns |= {"power_law": power, "exponential": exponential, "line": line}
        sheets.add("histogram", point=label, **{name: column[shown] for name, column in columns.items()})
