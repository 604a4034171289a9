"""How the difference between disturbed runs and their twins rises and fades."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ecosim._typing import Array
from ecosim.stats.estimate import ONE_REPLICATE, SINGLE, Estimate, reach
from ecosim.stats.replicates import bootstrap_error, mean_and_error, resampled_means

_RESAMPLES = 400


@dataclass(frozen=True)
class Response:
    largest: Estimate
    recovery: Estimate


def blocks(samples: int, starts: Any = (0,)) -> Array:
    """Edges of blocks that begin with single samples at each start, and grow to an eighth of what follows."""
    edges, ends = [samples], [*starts[1:], samples]
    for start, end in zip(starts, ends, strict=True):
        place = start
        while place < end:
            edges.append(place)
            width = max(1, min((place - start) // 3, math.ceil((end - start) / 8)))
            place += width if place + 1.5 * width <= end else end
    return np.unique(edges)


def _steadied(errors: Array) -> Array:
    """Among many errors from few pairs, some are small by chance. None may be far below its neighbours'."""
    return np.maximum(errors, scipy.ndimage.median_filter(np.nan_to_num(errors), 5, mode="nearest"))


def _largest(means: Array, errors: Array, counts: Array, sure: Array) -> tuple[int, Estimate]:
    """The greatest of many noisy means is too great. So this is the one that is most surely great."""
    if not (sure > 0).any():
        peak = int(np.nanargmax(abs(means)))
        found = Estimate.of(
            means[peak], errors[peak], counts[peak] - 1, "no effect stands out from the noise"
        )
        return -1, found.covering(-found.value, 0)
    peak = int(np.nanargmax(sure))
    found = Estimate.of(means[peak], errors[peak], counts[peak] - 1)
    top = np.nanargmax(abs(means))
    beyond = means[top] + np.sign(means[top]) * errors[top] * reach(counts[top] - 1)
    return peak, found.covering(math.copysign(sure[peak], found.value), beyond)


def _crossing(times: Array, sizes: Array, first: int, level: float) -> float:
    """When `sizes` first fall to `level`, from the place `first` on."""
    if not len(below := np.flatnonzero(sizes[first:] <= level)):
        return math.inf
    if not (place := first + below[0]) or not sizes[place - 1] > level:
        return times[place]
    return float(np.interp(level, sizes[[place, place - 1]], times[[place, place - 1]]))


def _recovery(times: Array, table: Array, sure: Array, peak: int, share: float) -> Estimate:
    means, errors = mean_and_error(table)
    level = share * abs(means[peak])
    last = max([peak, *np.flatnonzero(sure > level)])  # an effect may swing through 0 and back
    sign = np.sign(means[last])
    if math.isinf(value := _crossing(times, sign * means, last, level)):
        return Estimate.none(f"it has not recovered {times[-1]:.4g} after the change")
    resamples = resampled_means([table], _RESAMPLES)[:, 0]
    others = np.array([_crossing(times, sign * row, last, share * abs(row[peak])) for row in resamples])
    found = Estimate.of(value, bootstrap_error(others.clip(max=times[-1])), len(table) - 1)
    margin = reach(len(table) - 1) * np.hypot(errors, share * errors[peak])
    ends = (_crossing(times, sign * means + side * margin, last, level) for side in (-1, 1))
    place = np.searchsorted(times, value)
    found = found.covering(*ends)
    if place < 3:
        found = found.covering(*times[max(place - 1, 0) : place + 1])
    return replace(found, low=max(found.low, min(times[0], 0)))


def response(times: Array, differences: Array, share: float = 1 / math.e) -> Response:
    """`differences` has a row for each pair of twins, and a column for each of `times`.

    The effect has recovered when it is down to `share` of the largest.
    """
    means, errors = mean_and_error(differences)
    counts = np.isfinite(differences).sum(axis=0)
    if not (counts > 1).any():
        unsure = Estimate.none(ONE_REPLICATE, SINGLE)
        if not counts.any():
            return Response(unsure, unsure)
        peak = int(np.nanargmax(abs(means)))
        time = _crossing(times, np.sign(means[peak]) * means, peak, share * abs(means[peak]))
        return Response(
            replace(unsure, value=means[peak]), replace(unsure, value=time if time < math.inf else math.nan)
        )
    errors = _steadied(errors)
    means = np.where(counts > 1, means, np.nan)
    sigmas = -scipy.special.ndtri(0.025 / len(times))
    sure = abs(means) - errors * np.array([reach(count - 1, sigmas) for count in counts])
    peak, largest = _largest(means, errors, counts, sure)
    if peak < 0:
        return Response(largest, Estimate.none(largest.note))
    return Response(largest, _recovery(times, differences, sure, peak, share))
