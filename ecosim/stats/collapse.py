"""Finite-size scaling: y = N^-height · F((x - critical) · N^width), with F a spline that the data shape."""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

from ecosim._typing import Array
from ecosim.stats.estimate import ONE_REPLICATE, SIGMAS_95, SINGLE, Estimate
from ecosim.stats.samples import Data, as_rows

_MIN_PLACES = 4  # of x, for each size
_PIECES = (1, 2, 3, 4, 6, 8, 11, 15, 20)
_REJECTED, _SEEN = 0.005, 0.05
_WIDTHS = (0.01, 4)
BY_SIZE, BY_WIDTH = "as 1/N", "as N^-width"  # the second comes from the nonlinear terms in x - critical
_CORRECTION_TERMS = 3  # a parabola across the range
# For each estimate. The width exponent is also the power of the correction, so its error is lopsided.
_GUARD_SIGMAS = (SIGMAS_95, SIGMAS_95, 2.8, SIGMAS_95)
_STILL_TO_DRIFT = 1  # of the shift on leaving out one size: what a term in 1/N leaves, if the sizes double
_SECOND_DIFFERENCE = 6  # its variance over that of one term: 1² + 2² + 1²
_MEDIAN_CHI_SQUARE = 0.455  # with one degree of freedom
_MANY_DOF = 30  # from which Student's law is as good as the normal one
_TREND_DOF = 6  # that the neighbours' errors count for


@dataclass(frozen=True)
class Scaling:
    """`drift` has the three estimates from each smallest size on. Those given are from `smallest` on."""

    critical: Estimate
    height_exponent: Estimate
    width_exponent: Estimate
    smallest: float = math.nan
    misfit: float = math.nan  # χ² for each degree of freedom
    drift: dict[float, tuple[Estimate, ...]] = field(default_factory=dict, repr=False)
    order_exponent: Estimate = field(default_factory=lambda: Estimate.none(""))  # β, or height / width

    @property
    def estimates(self) -> tuple[Estimate, Estimate, Estimate]:
        return self.critical, self.height_exponent, self.width_exponent


class Curves(NamedTuple):
    """With `log_x`, the critical point is 0, and F is a spline in the logarithm of its argument."""

    sizes: Array
    x: Array
    y: Array
    errors: Array
    log_y: bool = False
    log_x: bool = False
    correction: str = ""  # how a term beside F fades with the size
    resamples: Array | None = None  # rows of y, where its errors are correlated

    def where(self, kept: Array) -> "Curves":
        sizes, x, y, errors = (values[kept] for values in self[:4])
        resamples = None if self.resamples is None else self.resamples[:, kept]
        return self._replace(sizes=sizes, x=x, y=y, errors=errors, resamples=resamples)

    def scaled_x(self, guess: Array) -> Array:
        scaled = (self.x - guess[0]) * (self.sizes / self.sizes.max()) ** guess[2]
        return np.log(scaled) if self.log_x else scaled

    def residuals(self, guess: Array, pieces: int, of_resamples: bool = False) -> Array:
        """In units of the errors, from the best F and the best correction to it."""
        x, heights = self.scaled_x(guess), (self.sizes / self.sizes.max()) ** guess[1]
        basis = _splines(x, pieces)
        if self.correction:
            power = guess[2] if self.correction == BY_WIDTH else 1
            fading = (self.sizes.min() / self.sizes) ** power
            basis = np.column_stack([basis, fading[:, None] * basis @ _smooth_factors(pieces, self.terms)])
        y, errors = self.y * heights, self.errors * heights
        y, errors = (np.log(y), errors / y) if self.log_y else (y, errors)
        design = basis / errors[:, None]
        y = ((self.resamples - self.y) / self.errors).T if of_resamples else y / errors
        return y - design @ np.linalg.lstsq(design, y)[0]

    @property
    def terms(self) -> int:
        """Of the correction."""
        return _CORRECTION_TERMS if self.correction else 0


def _splines(x: Array, pieces: int) -> Array:
    """Cubic ones, whose pieces hold equal shares of the points. np.quantile would be much slower."""
    shares = np.linspace(0, 1, pieces + 1)
    knots = np.interp(shares * (len(x) - 1), np.arange(len(x)), np.sort(x))
    knots += 1e-9 * (knots[-1] - knots[0]) * (2 * shares - 1)  # so that no two are equal
    clamped = np.concatenate([knots[[0, 0, 0]], knots, knots[[-1, -1, -1]]])
    return scipy.interpolate.BSpline(clamped, np.eye(pieces + 3), 3)(x)


def _smooth_factors(pieces: int, terms: int) -> Array:
    """Columns that mix the splines into a few slow functions."""
    return np.vander(np.linspace(-1, 1, pieces + 3), terms)


class Collapse(NamedTuple):
    guess: Array  # critical, height, width
    pieces: int
    misfit: float
    spare: int
    errors: Array  # of `values`

    @property
    def values(self) -> Array:
        return np.append(self.guess, self.guess[1] / self.guess[2])

    @property
    def cost(self) -> float:
        return max(self.misfit, 0) + 4 * self.pieces


def refine(curves: Curves, guess: Array, pieces: int) -> Collapse:
    free = slice(int(curves.log_x), len(guess))
    widths = (-_WIDTHS[1], _WIDTHS[1]) if curves.log_x else _WIDTHS
    bounds = np.array([(curves.x.min(), curves.x.max()), (-10, 10), widths]).T[:, free]

    def whole(part: Array) -> Array:
        return np.concatenate([np.zeros(free.start), part])

    scales = np.array([np.ptp(curves.x), 1, 1])[free]
    start = guess[free].clip(*bounds) / scales
    found = scipy.optimize.least_squares(
        lambda part: curves.residuals(whole(part * scales), pieces),
        start,
        bounds=bounds / scales,
        max_nfev=40,
        ftol=1e-6,
    )
    information = found.jac.T @ found.jac
    covariance = np.linalg.inv(information + np.diag(1e-12 * information.diagonal() + 1e-6))
    guess = whole(found.x * scales)
    gradients = np.vstack([np.eye(3), [0, 1 / guess[2], -guess[1] / guess[2] ** 2]])[:, free] * scales
    errors = np.sqrt((gradients @ covariance @ gradients.T).diagonal())
    if curves.resamples is not None:
        shifts = gradients @ covariance @ found.jac.T @ curves.residuals(guess, pieces, of_resamples=True)
        errors = np.maximum(errors, shifts.std(axis=1))
    return Collapse(
        guess, pieces, 2 * found.cost, len(curves.x) - pieces - 3 - curves.terms - len(start), errors
    )


def _most_pieces(curves: Curves) -> int:
    return max(1, min(len(curves.x) // 3, len(curves.x) - 9 - curves.terms))


def best_collapse(curves: Curves, guess: Array, pieces: int = 1) -> Collapse:
    """With as many pieces of F as pay their way."""
    allowed = [count for count in _PIECES if count <= _most_pieces(curves)]
    best = refine(curves, guess, min(pieces, allowed[-1]))
    for _ in range(3):
        misfits = np.array([np.sum(curves.residuals(best.guess, count) ** 2) for count in allowed])
        scale = max(1, (misfits / np.maximum(len(curves.x) - np.array(allowed) - 6, 1)).min())
        if (count := allowed[(misfits / scale + 3 * np.array(allowed)).argmin()]) == best.pieces:
            break
        best = refine(curves, best.guess, count)
    return best


def _search(curves: Curves) -> Collapse:
    """For each critical point on a grid, the height follows from how y there falls with the size."""
    sizes, pieces, starts = np.unique(curves.sizes), min(4, _most_pieces(curves)), []
    for critical, width in product(np.quantile(curves.x, np.linspace(0.05, 0.95, 13)), (0.25, 0.6, 1.3)):
        there = [np.interp(critical, *curves.where(curves.sizes == size)[1:3]) for size in sizes]
        height = -np.polyfit(np.log(sizes), np.log(np.abs(there) + 1e-300), 1)[0]
        starts.append(np.array([critical, np.clip(height, -5, 5), width]))
    starts.sort(key=lambda guess: np.sum(curves.residuals(guess, pieces) ** 2))
    return min((best_collapse(curves, guess, pieces) for guess in starts[:2]), key=lambda found: found.cost)


def _steadied(curves: Curves) -> tuple[Curves, float]:
    """Errors from few replicates are averaged with their neighbours'. Also gives their degrees of freedom."""
    errors = curves.errors.clip(max(1e-9 * abs(curves.y).max(), 1e-4 * np.median(curves.errors), 1e-100))
    parts = [np.flatnonzero(curves.sizes == size) for size in np.unique(curves.sizes)]
    jitter = np.concatenate([np.diff(np.log(errors[part]), 2) for part in parts])
    log_variance = np.median(jitter**2) / _SECOND_DIFFERENCE / _MEDIAN_CHI_SQUARE
    dof = 1 + 1 / (2 * log_variance + 1e-12)  # the logarithm of an error has the variance 1 / (2 dof)
    if dof > _MANY_DOF:
        return curves._replace(errors=errors), math.inf
    # Errors mostly grow with the values, in some proportion.
    design = np.column_stack([errors * 0 + 1, np.log(curves.sizes), np.log(np.hypot(curves.y, errors))])
    trend = np.exp(design @ np.linalg.lstsq(design, np.log(errors))[0])
    ratios = (errors / trend) ** 2
    near = np.exp(-0.5 * ((curves.x[:, None] - curves.x) / (np.ptp(curves.x) / 5)) ** 2)
    smooth = trend**2 * (near @ ratios) / near.sum(axis=1)
    pooled = np.sqrt((_TREND_DOF * smooth + dof * errors**2) / (_TREND_DOF + dof))
    return curves._replace(errors=pooled), dof * len(errors) / 2


def _estimates(found: Collapse, dof: float) -> tuple[Estimate, ...]:
    scale = max(1, found.misfit / found.spare)
    dof = min(dof, 3 * found.spare) if scale > 1 else dof
    pairs = zip(found.values, found.errors * math.sqrt(scale), strict=True)
    return tuple(Estimate.of(value, error, dof) for value, error in pairs)


def _suffices(curves: Curves) -> bool:
    fewest_sizes = 4 if curves.correction else 2
    return len({*curves.sizes}) >= fewest_sizes and len(curves.x) >= 10 + 2 * curves.terms


def _gains(plain: Collapse, fuller: Collapse, dof: float) -> bool:
    """Whether the further terms fit more than chance would."""
    gain = (plain.cost - fuller.cost) / _CORRECTION_TERMS / max(1, fuller.misfit / fuller.spare)
    return gain > 0 and scipy.special.fdtrc(_CORRECTION_TERMS, min(dof, 1e6), gain) < _SEEN


def _stray(fit: Collapse, other: Collapse) -> Array:
    """How far another fit lies, less half of what chance gives: the difference of the two variances."""
    chance = (other.errors**2 - fit.errors**2).clip(0)
    return np.sqrt(((other.values - fit.values) ** 2 - chance / 2).clip(0))


def _doubt(curves: Curves, found: Collapse, dof: float) -> str:
    if scipy.special.fdtrc(found.spare, min(dof, 1e6), found.misfit / found.spare) < _REJECTED:
        return "the curves do not collapse"
    margin = 0.01 * np.ptp(curves.x)
    if not curves.x.min() + margin < found.guess[0] < curves.x.max() - margin:
        return "the critical point lies at or past the end of the range"
    if found.guess[2] < 2 * max(_WIDTHS[0], found.errors[2]):
        return "the curves do not sharpen with size"
    return ""


def scaling(sizes: Data, x: Data, y: Data, errors: Data) -> Scaling:
    """A critical point and two exponents, from the collapse y = N^-height · F((x - critical) · N^width).

    F is a cubic spline. Small sizes are left out until the rest collapse. The intervals allow for a
    correction to scaling.

    Args:
        sizes: The size N of each row.
        x: The control parameter of each row. Each size needs four values or more.
        y: The measured value of each row.
        errors: Its standard error.

    Returns:
        A `Scaling`, with `critical`, `height_exponent`, `width_exponent`, `order_exponent`, and their `drift`
        with the smallest size.

    Example:
        >>> sizes, x = (part.ravel() for part in np.meshgrid([32, 64, 128, 256], np.linspace(1.7, 2.3, 9)))
        >>> y = sizes**-0.25 * (2 + np.tanh((x - 2) * sizes**0.5 / 3))
        >>> round(scaling(sizes, x, y, 0.002 * y).critical.value, 2)
        2.0
    """
    (sizes, x, y, errors), left_out = as_rows(sizes=sizes, x=x, y=y, errors=errors)
    found = collapse(Curves(sizes, x, y, errors))
    return replace(found, critical=found.critical.noted(left_out))


def collapse(curves: Curves, most_dof: float = math.inf) -> Scaling:
    """A correction to scaling is fitted if the data show one. Otherwise the interval allows for one."""
    sizes, x = curves[:2]
    places = {size: len({*x[sizes == size]}) for size in {*sizes}}
    kept = np.array([row for row in np.lexsort([x, sizes]) if places[sizes[row]] >= _MIN_PLACES], int)
    curves = curves.where(kept)
    if not _suffices(curves) or not np.ptp(curves.y):
        reason = f"scaling needs two or more sizes with {_MIN_PLACES} values of x each, and 10 varying points"
        none = Estimate.none(reason)
        return Scaling(none, none, none, order_exponent=none)
    if not np.isfinite(curves.errors).all():
        found = scaling(*curves[:3], 0.02 * (abs(curves.y) + abs(curves.y).mean()))
        unsure = Estimate.none(ONE_REPLICATE, SINGLE)
        critical, height, width, order = (
            replace(unsure, value=one.value) for one in (*found.estimates, found.order_exponent)
        )
        return Scaling(critical, height, width, order_exponent=order)
    curves, dof = _steadied(curves)
    dof = min(dof, most_dof)
    forms = [curves]
    if (curves.y > 5 * curves.errors).all():
        forms.append(curves._replace(log_y=True))
    curves, fit = min(((form, _search(form)) for form in forms), key=lambda pair: pair[1].cost)

    corrected = [curves._replace(correction=kind) for kind in (BY_SIZE, BY_WIDTH)]
    rivals = [(form, best_collapse(form, fit.guess, fit.pieces)) for form in corrected if _suffices(form)]
    if rivals:
        rival_curves, rival_fit = min(rivals, key=lambda pair: pair[1].cost)
        if _gains(fit, rival_fit, dof):
            curves, fit = rival_curves, rival_fit
    steps: list[tuple[Curves, Collapse]] = []
    for size in np.unique(curves.sizes):
        if _suffices(part := curves.where(curves.sizes >= size)):
            if steps:
                fit = best_collapse(part, fit.guess, fit.pieces)
            steps.append((part, fit))
    # Two sizes can nearly always be made to collapse.
    open_to = steps[: max(1, len({*curves.sizes}) - (4 if curves.correction else 2))]
    chosen = next((n for n, step in enumerate(open_to) if not _doubt(*step, dof)), len(open_to) - 1)
    part, fit = steps[chosen]
    doubt = _doubt(part, fit, dof)
    if not doubt and len({*part.sizes}) < 3:
        doubt = "two sizes cannot test the collapse"
    reach = abs(part.scaled_x(fit.guess))
    near = part.where(reach <= np.quantile(reach, 0.7))
    larger = steps[min(chosen + 1, len(steps) - 1)][1]
    inner = best_collapse(near, fit.guess, fit.pieces) if _suffices(near) else fit
    strays = np.maximum(_stray(fit, larger), _stray(fit, inner))
    # This correction can move the exponents far, and yet leave the collapse as good as it was.
    slow = part._replace(correction=BY_WIDTH)
    guarded = refine(slow, fit.guess, fit.pieces) if _suffices(slow) else fit
    results = []
    for place, estimate in enumerate(_estimates(fit, dof)):
        estimate = estimate.doubted(strays[place]).noted(f"from sizes of {part.sizes.min():g} and more")
        estimate = estimate.covering(*_estimates(guarded, dof)[place].interval(_GUARD_SIGMAS[place]))
        if part.correction:  # where there is one, there is a next
            without = _estimates(larger, dof)[place]
            shift = _STILL_TO_DRIFT * (without.value - estimate.value)
            estimate = estimate.covering(without.low + shift, without.high + shift)
        if doubt:
            ends = (_estimates(found, dof)[place] for _, found in steps)
            estimate = estimate.bent(doubt, *(end for one in ends for end in (one.low, one.high)))
        results.append(estimate)
    drift = {float(curves.sizes.min()): _estimates(found, dof)[:3] for curves, found in steps}
    critical, height, width, order = results
    return Scaling(critical, height, width, float(part.sizes.min()), fit.misfit / fit.spare, drift, order)
