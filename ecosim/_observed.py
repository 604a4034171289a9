"""Makes a run of a user's own data."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecosim._typing import Array
from ecosim.errors import InputError
from ecosim.run import COMPLETE, OBSERVED, Run
from ecosim.stats.samples import flat

_ALIVE = ("censored", "alive")


def _table(given: Any, name: str) -> pd.DataFrame:
    try:
        table = pd.DataFrame(given).rename(columns=str)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be a table, or a dictionary of columns of one length: {error}"
        ) from None
    return table.reset_index() if table.index.name == "time" and "time" not in table else table


def _numbers(column: pd.Series, name: str) -> Array:
    if column.dtype.kind in "mM":
        raise InputError(f"{name} has dates or durations; give them as numbers, in a unit of your choice")
    return flat(column.to_numpy(float, na_value=np.nan) if column.hasnans else column.to_numpy(), name)


def _events(given: Any) -> tuple[dict[str, Array], Array | None]:
    """The dead in the order of time, and the ages of the living if the table marks any."""
    table, ages = _table(given, "events"), None
    if not {"time", "lifetime"} & {*table}:
        raise InputError(f"events needs a column `time` or `lifetime`; it has {', '.join(table) or 'none'}")
    if mark := next((name for name in _ALIVE if name in table), None):
        if not table[mark].isin([0, 1]).all():
            raise InputError(f"events[{mark!r}] must be true or false in every row")
        alive = table.pop(mark).astype(bool)
        ages = _numbers(table["lifetime"][alive], "events['lifetime']") if "lifetime" in table else None
        table = table[~alive]
    columns = {name: column.to_numpy() for name, column in table.items()}
    columns |= {
        name: _numbers(table[name], f"events[{name!r}]") for name in ("time", "lifetime") if name in table
    }
    if (
        min(columns.get("lifetime", np.zeros(1)).min(initial=0), 0 if ages is None else ages.min(initial=0))
        < 0
    ):
        raise InputError("a lifetime is negative; time must run forwards, so negate ages before the present")
    if "species" in table and not pd.api.types.is_numeric_dtype(table["species"]):
        columns |= {"name": columns["species"], "species": pd.factorize(table["species"])[0]}
    order = np.argsort(columns["time"], kind="stable") if "time" in columns else slice(None)
    return {name: values[order] for name, values in columns.items()}, ages


def _series(given: Any) -> dict[str, Array]:
    table = _table(given, "series")
    columns = {"time": np.arange(1, len(table) + 1)}
    columns |= {name: _numbers(column, f"series[{name!r}]") for name, column in table.items()}
    if len({*columns["time"].tolist()}) < len(table):
        raise InputError("series['time'] has a time twice; give each replicate a run of its own")
    return {name: values[np.argsort(columns["time"])] for name, values in columns.items()}


def _span(events: dict[str, Array], series: dict[str, Array], ages: Array) -> tuple[float, float] | None:
    """From the first birth or sample, to the last event or sample."""
    times = np.concatenate([events.get("time", ()), series.get("time", ())])
    if not len(times):
        return None
    births = events["time"] - events["lifetime"] if {"time", "lifetime"} <= {*events} else times
    return float(np.concatenate([times, births, times.max() - ages]).min()), float(times.max())


def observed(
    events: Any = None,
    series: Any = None,
    *,
    censored: Any = None,
    case: str = "",
    replicate: int = 0,
    parameters: Mapping[str, Any] | None = None,
) -> Run:
    """A run for the analyses, from tables or dictionaries of columns.

    `events` has a row for each extinction, with any of `time`, `lifetime` and `species`. Rows in which a
    column `censored` is true are still alive, and `lifetime` is their age. Or pass those ages as `censored`.
    `series` has `time` and any other numbers. Runs with one `case` and equal `parameters` are replicates.
    """
    if events is None and series is None:
        raise InputError("give `events`, `series` or both")
    dead, ages = ({}, None) if events is None else _events(events)
    if censored is not None:
        if (given := np.asarray(censored)).dtype == bool and ages is None and events is not None:
            dead, ages = _events(_table(events, "events").assign(censored=given))
        else:
            ages = np.concatenate([flat(censored, "censored"), () if ages is None else ages])
    groups = {"events": dead, "series": {} if series is None else _series(series)}
    groups["final"] = {} if ages is None else {"age": ages}
    mark = hashlib.sha256(repr((case, replicate, parameters)).encode())
    for values in (values for columns in groups.values() for values in columns.values()):
        mark.update(pd.util.hash_array(values).tobytes())
    summary = {
        f"mean_{name}": float(v.mean()) for name, v in groups["series"].items() if name != "time" and len(v)
    }
    span = _span(dead, groups["series"], np.empty(0) if ages is None else ages)
    header = (OBSERVED, dict(parameters or {}), 0, replicate, mark.hexdigest()[:20], COMPLETE)
    return Run(*header, summary, groups, case=case, span=span)
