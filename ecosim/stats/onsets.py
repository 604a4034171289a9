"""Where an activity sets in, by two ways that assume no exponent: its steady value, and its decay in time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy

from ecosim._typing import Array
from ecosim.errors import InputError
from ecosim.stats.collapse import Curves, Scaling, collapse
from ecosim.stats.estimate import ONE_REPLICATE, SINGLE, Estimate
from ecosim.stats.replicates import mean_and_error, resampled_means
from ecosim.stats.samples import Data, as_column, as_rows, as_tables

_MIN_POINTS = 6
_REJECTED = 0.005
_RESOLVED = 5  # errors above 0
_POOLING = 6  # the degrees of freedom that the trend of all errors counts for
_RESAMPLES = 200


@dataclass(frozen=True)
class Onset:
    critical: Estimate
    exponent: Estimate
    fitted: Array = field(default_factory=lambda: np.zeros((2, 0)), repr=False)  # x and y along the fit


class _Rise(NamedTuple):
    values: Array  # critical, exponent, ln amplitude, corrections
    errors: Array
    misfit: float
    spare: int

    def estimates(self, dof: float) -> list[Estimate]:
        scale = max(1, self.misfit / max(self.spare, 1))
        dof = min(dof, 3 * self.spare) if scale > 1 and self.spare else dof
        return [Estimate.of(self.values[n], self.errors[n] * math.sqrt(scale), dof) for n in (0, 1)]


def _terms(distance: Array, powers: Sequence[float]) -> Array:
    return np.column_stack([np.log(distance), *(distance**power for power in (0, *powers))])


def _fit(data: Array, powers: Sequence[float]) -> _Rise:
    """ln y = exponent · ln d + a polynomial in d = x - critical. Given `critical`, that is linear."""
    x, logs, errors = data

    def solve(log_gap: float) -> tuple[Array, Array, float]:
        design = _terms(x - x[0] + math.exp(log_gap), powers) / errors[:, None]
        found = np.linalg.lstsq(design, logs / errors)[0]
        return design, found, float(np.sum((design @ found - logs / errors) ** 2))

    grid = np.linspace(-8, 0.5, 35)
    best = grid[np.argmin([solve(log_gap)[2] for log_gap in grid])]
    best = scipy.optimize.minimize_scalar(
        lambda log_gap: solve(log_gap)[2], bounds=(best - 0.25, best + 0.25)
    ).x
    design, found, misfit = solve(best)
    distance = x - x[0] + math.exp(best)
    corrections = (c * p * distance ** (p - 1) for c, p in zip(found[2:], powers, strict=True))
    slope = found[0] / distance + sum(corrections)
    inverse = np.linalg.pinv(np.column_stack([slope / errors, design]), 1e-14)
    values = np.append(x[0] - math.exp(best), found)
    return _Rise(values, np.sqrt((inverse**2).sum(axis=1)), misfit, len(x) - len(values))


def _pooled(y: Array, errors: Array, dof: float) -> Array:
    """Relative errors. Those from few replicates lean on their trend with y."""
    relative = np.maximum(errors / y, max(1e-9, 1e-3 * np.median(errors / y)))
    if math.isinf(dof):
        return relative
    trend = np.exp(np.polyval(np.polyfit(np.log(y), np.log(relative), 1), np.log(y)))
    smooth = trend**2 * np.mean((relative / trend) ** 2)
    return np.sqrt((_POOLING * smooth + dof * relative**2) / (_POOLING + dof))


def onset(x: Data, y: Data, errors: Data, dof: float = math.inf) -> Onset:
    """Where an activity sets in, from a fit of y = A·d^exponent · exp(c·d), with d = |x - critical|.

    The error covers the shift on leaving out the nearest point. The interval also covers half the shift to a
    correction in √d.

    Args:
        x: The control parameter.
        y: The steady activity. Six or more values must lie five errors above 0.
        errors: The standard error of each.
        dof: The degrees of freedom of each error.

    Returns:
        An `Onset`, with `critical` and `exponent`.

    Example:
        >>> distance = np.geomspace(0.02, 0.5, 9)
        >>> found = onset(2 + distance, distance**0.5, 0.01 * distance**0.5)
        >>> round(float(found.critical), 2), round(float(found.exponent), 2)
        (2.0, 0.5)
    """
    (x, y, errors), left_out = as_rows(x=x, y=y, errors=errors)
    if not np.isfinite(errors).all():
        unsure, rough = Estimate.none(ONE_REPLICATE, SINGLE), onset(x, y, 0.01 * abs(y))
        critical, exponent = (replace(unsure, value=e.value) for e in (rough.critical, rough.exponent))
        return Onset(critical, exponent, rough.fitted)
    x, y, errors = (values[y > _RESOLVED * errors] for values in (x, y, errors))
    if len({*x}) < _MIN_POINTS or not np.ptp(y):
        none = Estimate.none(
            f"an onset needs {_MIN_POINTS} or more values that vary, and are clearly above 0"
        )
        return Onset(none, none)
    unit = np.ptp(x) * (1 if np.corrcoef(x, y)[0, 1] > 0 else -1)
    order = np.argsort(x / unit)
    data = np.array([x / unit, np.log(y), _pooled(y, errors, dof)])[:, order]
    dof *= len(x) / 2
    fit, other, slower = _fit(data, (1,)), _fit(data[:, 1:], (1,)), _fit(data, (0.5,))
    # The form of a correction matters only as far as the data show one.
    shown = max(0, 1 - (fit.errors[-1] / fit.values[-1]) ** 2)
    doubt = ""
    if scipy.special.fdtrc(fit.spare, min(dof, 1e6), fit.misfit / fit.spare) < _REJECTED:
        doubt = "the rise is no power law"
    if not 1e-3 < data[0, 0] - fit.values[0] < 1 or fit.values[1] <= 0:
        doubt = "the values do not point to an onset near them"
    results = []
    for place, found in enumerate(fit.estimates(dof)):
        # Fewer points shift a fit by chance too, with the difference of the two variances.
        chance = max(0, other.errors[place] ** 2 - fit.errors[place] ** 2)
        stray = math.sqrt(max(0, (other.values[place] - found.value) ** 2 - chance))
        found, shift = found.doubted(stray), shown * (slower.values[place] - found.value) / 2
        found = found.covering(found.low + shift, found.high + shift)
        results.append((found.bent(doubt) if doubt else found).noted(left_out))
    critical, exponent = results
    low, high = sorted([critical.low * unit, critical.high * unit])
    critical = replace(
        critical, value=critical.value * unit, error=critical.error * abs(unit), low=low, high=high
    )
    distance = np.geomspace(1e-4, 1, 200) * (data[0, -1] - fit.values[0])
    fitted = np.array([(fit.values[0] + distance) * unit, np.exp(_terms(distance, (1,)) @ fit.values[1:])])
    return Onset(critical, exponent, fitted)


def resolved(means: Array, errors: Array) -> Array:
    """Along the last axis, up to the first mean that is not clearly above 0."""
    return np.logical_and.accumulate(means > _RESOLVED * np.nan_to_num(errors), axis=-1)


def decay(times: Data, x: Data, replicates: Data) -> Scaling:
    """A critical point, from the collapse of a decay to t^-height · F((x - critical) · t^width).

    Each curve is followed while it is clearly above 0. The errors come from resampling whole replicates.

    Args:
        times: The times of the samples.
        x: The values of the control parameter, on both sides of the critical point.
        replicates: A table for each x, with a row for each replicate and a column for each time.

    Returns:
        A `Scaling`, whose `height_exponent` is the decay exponent δ.

    Example:
        >>> times, gap = 2.0 ** np.arange(2, 10), np.linspace(-0.0065, 0.0085, 6)[:, None, None]
        >>> noise = np.random.default_rng(1).normal(1, 0.01, (6, 4, 8))
        >>> found = decay(times, 2 + gap.ravel(), noise * gap / -np.expm1(-gap * times))
        >>> round(float(found.critical), 2), round(float(found.height_exponent), 1)
        (2.0, 1.0)
    """
    times, x = as_column(times, "times").astype(float), as_column(x, "x").astype(float)
    tables = as_tables(replicates, "replicates")
    shapes_match = len(tables) == len(x) and all(table.shape[1:] == times.shape for table in tables)
    if not shapes_match or (times <= 0).any():
        raise InputError("decay needs positive times, and for each x a table with a column for each time")
    means, errors = np.array([mean_and_error(table) for table in tables]).swapaxes(0, 1)
    resamples = resampled_means(tables, _RESAMPLES).reshape(_RESAMPLES, -1)
    sizes, places = (grid.ravel() for grid in np.meshgrid(times, x))
    curves = Curves(sizes, places, means.ravel(), errors.ravel(), resamples=resamples)
    dof = max(1, sum(len(table) - 1 for table in tables) / 2)
    return collapse(curves.where(resolved(means, errors).ravel()), dof)
