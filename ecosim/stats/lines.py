"""Straight-line fits."""

import numpy as np

from ecosim._typing import Array


def line_weights(x: Array, weights: Array | None = None) -> Array:
    """Rows whose products with y are the least-squares intercept and slope. Errors propagate through them."""
    root = np.sqrt(np.ones(len(x)) if weights is None else weights)
    return np.linalg.pinv(np.column_stack([root, root * x])) * root


def fit_line(x: Array, y: Array) -> Array:
    """Intercept and slope, from the points at which y is finite."""
    known = np.isfinite(y)
    return line_weights(x[known]) @ y[known] if known.sum() >= 2 else np.full(2, np.nan)
