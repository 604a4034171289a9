"""Chooses columns of the series, and thins them for drawing."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecosim._typing import Array
from ecosim.analysis.shared.sheets import Sheets
from ecosim.models.base import Model
from ecosim.registry import Options, get_model, model_names
from ecosim.run import EXTINCT, Run
from ecosim.stats.periodograms import even_spacing
from ecosim.values.validation import match_name


def declared(run: Run) -> Any:
    """What the run's model says of its records, or else the defaults."""
    return get_model(run.model) if run.model in model_names() else Model


def resolution(run: Run, column: str) -> float:
    """The relative change in a column that is mere error."""
    if (model := declared(run)) is Model:
        return 0
    return model.resolution(model.parameters.model_construct(**run.parameters)).get(column, 0)


def spacing_of(run: Run, even: bool = False) -> float:
    """The time between samples. With `even`, raises InputError if it varies."""
    times = np.asarray(run.groups.get("series", {}).get("time", ()))
    if len(times) < 3:
        return run.parameters.get("sample_every", 1)
    # A run that dies out may record its last moment too.
    spacing = (
        even_spacing(times[: len(times) - (run.status == EXTINCT)]) if even else np.median(np.diff(times))
    )
    return float(f"{spacing:.12g}")


def choose_columns(runs: Sequence[Run], wanted: Sequence[str] | None) -> list[str]:
    """By default, every column but those that are constant, or a copy of another, in all the runs."""
    names = [name for name in runs[0].series if name != "time"]
    if wanted is not None:
        given = [wanted] if isinstance(wanted, str) else wanted
        return list(dict.fromkeys(match_name(name, names, "column") for name in given))
    telling: set[str] = set()
    for run in runs:
        seen = set()
        for name in names:
            values = run.series[name]
            if len(values) and values.min() < values.max() and (mark := hash(values.tobytes())) not in seen:
                seen.add(mark)
                telling.add(name)
        if len(telling) == len(names):
            break
    return [name for name in names if name in telling] or names


def per_column(model: Model[Any], options: Options, *endings: str) -> list[str]:
    """The quantities of an analysis that has some for each of its `columns`."""
    names = options["columns"] or [name for name in model.records["series"] if name != "time"]
    return [f"{name}_{ending}" for name in names for ending in endings]


def thinned(length: int, samples: int) -> Array:
    """Evenly spaced indices, at most `samples` of them."""
    stride = max(1, math.ceil(length / samples))
    return np.arange(stride - 1, length, stride)


def running_mean(values: Array, width: int, places: Array) -> Array:
    """Centred means of `width` samples. They are NaN where the window would pass an end."""
    sums = np.concatenate([[0], np.cumsum(values, dtype=float)])
    start = places - width // 2
    inside = (start >= 0) & (start + width <= len(values))
    start = np.where(inside, start, 0)
    return np.where(inside, (sums[np.minimum(start + width, len(values))] - sums[start]) / width, np.nan)


def to_the_end(run: Run, column: str, samples: int, once_extinct: float | None = None) -> Array:
    """The column at a given length. Past a run's end it is NaN, or what the model has after an extinction."""
    values = np.asarray(run.series[column], float)[:samples]
    after = declared(run).once_extinct if once_extinct is None else once_extinct
    return np.append(values, np.full(samples - len(values), after if run.status == EXTINCT else np.nan))


def block_averages(values: Array, edges: Array) -> Array:
    return np.add.reduceat(values[: edges[-1]], edges[:-1]) / np.diff(edges)


def sample_times(runs: Sequence[Run]) -> Array:
    """Those of the longest run, carried on to the end if even that died out."""
    run = max(runs, key=lambda run: len(run.series["time"]))
    if run.status != EXTINCT or "sample_every" not in (p := run.parameters):
        return np.asarray(run.series["time"], float)
    return p.get("warmup", 0) + p["sample_every"] * np.arange(1.0, p["duration"] // p["sample_every"] + 1)


def note_padding(sheets: Sheets, run: Run, once_extinct: float | None = None) -> None:
    """Lets the figures say what `to_the_end` puts after an extinction."""
    if math.isfinite(after := declared(run).once_extinct if once_extinct is None else once_extinct):
        sheets.add("padding", value=after)
