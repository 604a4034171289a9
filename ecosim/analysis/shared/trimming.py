"""A run without its leading span, as if its warm-up had been longer."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ecosim._typing import Array
from ecosim.analysis.shared.columns import declared
from ecosim.run import FAILED, Columns, Run

_IN_RECORDED_TIME = (
    "events",
    "removals",
    "series",
    "arrivals",
    "mutations",
    "communities",
    "community_links",
)


class _Later(Mapping[str, Array]):
    def __init__(self, columns: Columns, start: float) -> None:
        self._columns, self._start = columns, start

    @cached_property
    def _kept(self) -> Any:
        kept = self._columns["time"] > self._start
        first = len(kept) - np.count_nonzero(kept)
        return slice(first, None) if kept[first:].all() else kept

    def __getitem__(self, name: str) -> Array:
        return self._columns[name][self._kept]

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def averaged_columns(run: Run) -> dict[str, str]:
    """The column of the series that each summary value is the mean of, where its model names one."""
    return {name: column for name, column in declared(run).averages.items() if name in run.summary}


def trimmed(run: Run, span: float | str) -> Run:
    """`span` is a time, or a percentage of `duration`. Summary values follow where the records allow."""
    if run.status == FAILED or not run.has_window:
        return run
    if isinstance(span, str):
        span = float(span.removesuffix("%")) / 100 * (run.parameters.get("duration") or np.ptp(run.window))
    start = run.window[0] + span
    groups = {
        name: _Later(columns, start) if name in _IN_RECORDED_TIME and "time" in columns else columns
        for name, columns in run.groups.items()
    }
    run = replace(run, groups=groups, discarded=run.discarded + span, summary=dict(run.summary))
    for name, column in averaged_columns(run).items():
        run.summary[name] = float(values.mean(dtype=float)) if len(values := run.series[column]) else math.nan
    if (name := declared(run).rate_of_events) in run.summary:
        rate = len(run.events["time"]) / (run.window[1] - start if run.window[1] > start else math.nan)
        run.summary[name] = rate
    return run
