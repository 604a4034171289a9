"""Locates a transition on a curve. Where the curve shows none, each function gives a reason."""

import math
from typing import NamedTuple

import numpy as np

from ecosim._typing import Array

_TANGENT_POINTS = 3


class Place(NamedTuple):
    z: float = math.nan
    resolution: float = math.nan  # the error that the grid alone leaves
    reason: str = ""


def onset(z: Array, y: Array) -> Place:
    """Where the steepest tangent of a rising curve meets zero.

    An order parameter with the mean-field exponent rises linearly from its threshold and then bends over,
    and a finite size rounds only its foot. The tangent is a line through three neighbouring points.
    """
    z, y = z[np.isfinite(y)], y[np.isfinite(y)]
    if len(z) < _TANGENT_POINTS + 1:
        return Place(reason=f"a threshold needs {_TANGENT_POINTS + 1} or more values of z")
    if not y.max() > 0:
        return Place(reason="the curve is zero at every z")
    if y[0] > y.max() / 4:
        return Place(reason="the grid starts too far above the threshold")
    zs, ys = (np.lib.stride_tricks.sliding_window_view(values, _TANGENT_POINTS) for values in (z, y))
    offsets = zs - zs.mean(axis=1, keepdims=True)
    slopes = (offsets * ys).sum(axis=1) / (offsets**2).sum(axis=1)
    best = np.where(np.maximum.accumulate(ys[:, 0]) < y.max() / 2, slopes, -np.inf).argmax()
    if slopes[best] <= 0 or (best == len(slopes) - 1 and slopes[best] > 1.2 * slopes[best - 1]):
        return Place(reason="the grid ends before the curve's steepest part")
    root, step = zs[best].mean() - ys[best].mean() / slopes[best], np.diff(zs[best]).mean()
    if root < z[0] - step:
        return Place(reason="the grid starts too far above the threshold")
    return Place(root, step / math.sqrt(12))


def _rise(values: Array) -> slice | None:
    """The two neighbours between which the sign best changes from minus to plus."""
    rises = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    if not len(rises):
        return None
    best = rises[np.cumsum(np.sign(values))[rises].argmin()]
    return slice(best, best + 2)


def crossing(z: Array, small: Array, large: Array) -> Place:
    """Where the positive curve of the larger size rises through that of the smaller."""
    known = np.isfinite(small + large)
    z, small, large = z[known], small[known], large[known]
    if not (pair := _rise(large - small)):
        return Place(reason="the curves do not cross within the grid")
    by_ratio, by_gap = (np.interp(0, gaps[pair], z[pair]) for gaps in (np.log(large / small), large - small))
    return Place((by_ratio + by_gap) / 2, abs(by_ratio - by_gap) / 2)


def halfway(z: Array, share: Array) -> Place:
    """Where a share falls through one half."""
    z, excess = z[np.isfinite(share)], 0.5 - share[np.isfinite(share)]
    if not (pair := _rise(excess)):
        return Place(reason="the share does not pass one half within the grid")
    return Place(np.interp(0, excess[pair], z[pair]), np.ptp(z[pair]) / math.sqrt(12))
