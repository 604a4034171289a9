"""Checks the arrays that users pass."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ecosim._typing import Array
from ecosim.errors import InputError


def flat(values: Any, name: str, finite: bool = True) -> Array:
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        is_lazy = isinstance(values, Iterable) and not hasattr(values, "__array__")
        array = np.asarray(list(values) if is_lazy else values)
        array = array if array.dtype.kind in "biufc" else array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if array.ndim != 1 or array.dtype.kind == "c":
        raise InputError(f"{name} must be one row of real numbers, not {array.dtype} of shape {array.shape}")
    if finite and not np.isfinite(array).all():
        raise InputError(f"{name} has a value that is not finite, at place {np.isfinite(array).argmin()}")
    return array


def by_replicate(data: Any, name: str) -> list[Array]:
    """A two-dimensional array has a replicate in each row, and a DataFrame one in each column."""
    if hasattr(data, "columns"):
        data = [column for _, column in data.items()]
    elif getattr(data, "ndim", 0) == 2 and data.shape[1] == 1:
        data = data.T
    if getattr(data, "ndim", 0) == 1 and data.dtype != object:
        return [flat(data, name)]
    if not isinstance(data, Iterable):
        raise InputError(f"{name} must be an array, or a list with an array for each replicate")
    items = list(data)
    return [flat(item, name) for item in items] if items and np.ndim(items[0]) else [flat(items, name)]


def rows(**columns: Any) -> list[Array]:
    """Columns of one length. A single number stands for all rows. Rows with no value are left out."""
    length = max(np.size(column) for column in columns.values())
    arrays = [
        flat(np.full(length, column) if np.isscalar(column) else column, name, finite=False).astype(float)
        for name, column in columns.items()
    ]
    if len({len(array) for array in arrays}) > 1:
        lengths = ", ".join(f"{name} has {len(array)}" for name, array in zip(columns, arrays, strict=True))
        raise InputError(f"the arrays must have one length; {lengths}")
    if ("sizes" in columns and (arrays[0] <= 0).any()) or (arrays[-1] < 0).any():
        raise InputError("sizes must be positive, and errors must not be negative")
    known = np.isfinite(arrays[:-1]).all(axis=0)
    return [array[known] for array in arrays]


def check_range(fit_from: float | None, fit_to: float | None) -> None:
    if not all(end is None or end > 0 for end in (fit_from, fit_to)):
        raise InputError("fit_from and fit_to must be positive")
    if fit_from and fit_to and fit_from >= fit_to:
        raise InputError("fit_to must be above fit_from")
