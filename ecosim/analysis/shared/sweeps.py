"""Any estimate of a study, laid out along its parameters, for `curve`, `map`, `limit` and `scaling`."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from ecosim._typing import Array
from ecosim.analysis.points import NoDataError, group_points, locate, split_settings, within
from ecosim.analysis.shared.declare import apply_analysis
from ecosim.analysis.shared.sheets import cells, from_cells
from ecosim.models.base import Model
from ecosim.registry import Options
from ecosim.run import Run
from ecosim.stats.estimate import DRIFTING, Estimate, reach
from ecosim.values.labels import Setting, is_number, numeric_axes
from ecosim.values.validation import KeyFault, match_name

Names = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda names: [names] if isinstance(names, str) else names),
    Field(min_length=1),
]
Source = Callable[[str, list[Run]], pd.DataFrame]  # from an analysis's name to its estimates


class Sweep(NamedTuple):
    """One quantity along one curve, in the order of its axes."""

    quantity: str
    label: str
    points: list[str]
    places: Array  # a row for each axis
    estimates: list[Estimate]

    @property
    def columns(self) -> dict[str, Any]:
        table = pd.DataFrame(map(cells, self.estimates))
        return {"quantity": self.quantity, "point": self.label} | table.to_dict("series")

    @property
    def values(self) -> Array:
        return np.array([found.value for found in self.estimates])

    @property
    def errors(self) -> Array:
        """To fit by. That of a drifting value reflects its whole interval."""
        return np.array(
            [(e.high - e.low) / 2 / reach(e.dof) if DRIFTING in e.flags else e.error for e in self.estimates]
        )

    @property
    def dof(self) -> float:
        return float(np.median([found.dof for found in self.estimates if found.dof > 0] or [math.inf]))

    def inherit(self, found: Estimate) -> Estimate:
        """With the flags of the values that it rests on."""
        flags = sorted({flag for one in self.estimates if math.isfinite(one.value) for flag in one.flags})
        return found.noted(f"from values flagged {', '.join(flags)}", *flags) if flags else found


def of_quantities(model: Model[Any], options: Options) -> list[str]:
    return [name.removeprefix("summary.") for name in options["of"] or model.summary]


def settle_axes(settings: Sequence[Setting], tied: Collection[str], **axes: str | None) -> dict[str, str]:
    """Checks the given axes. One that is left out is the remaining parameter with the most values."""
    varying, settled = numeric_axes(settings), dict[str, str]()
    for option, given in sorted(axes.items(), key=lambda item: item[1] is None):
        if given is None:
            if not (free := [name for name in numeric_axes(settings, tied) if name not in settled.values()]):
                raise KeyFault(option, "needs a parameter that takes two or more numbers in the study")
            given = free[0]
        try:
            name = match_name(given, settings[0].parameters, "parameter")
        except KeyFault as fault:
            raise KeyFault(option, fault.reason) from None
        if name not in varying or name in settled.values():
            others = ", ".join(other for other in varying if other not in settled.values()) or "none"
            raise KeyFault(
                option, f"{name} must take two or more numbers, and be no other axis; allowed: {others}"
            )
        settled[option] = name
    return {option: settled[option] for option in axes}


class Sweeps:
    def __init__(self, runs: list[Run], source: Source | None, **axes: str | None) -> None:
        self.points = group_points(runs, with_failed=True)
        self._run = next((run for run in runs if run.summary), runs[0])
        settings = [Setting(point.case, point.parameters) for point in self.points]
        try:
            self.axes = list(settle_axes(settings, self._run.derived, **axes).values())
        except KeyFault as fault:
            # A campaign has checked its axes, so there the runs are not all in yet.
            raise NoDataError("too few points have runs") if source else fault from None
        self._table = cache(
            lambda name: source(name, runs) if source else apply_analysis(name, runs)["estimates"]
        )

    def _rows(self, name: str) -> pd.DataFrame:
        analysis, _, quantity = name.partition(".") if "." in name else ("summary", "", name)
        table = self._table(analysis)
        if table.empty:
            return table
        return table[
            table["quantity"] == match_name(quantity, table["quantity"].unique(), f"quantity of {analysis}")
        ]

    def _of(self, name: str) -> Iterator[Sweep]:
        rows, parts = self._rows(name).to_dict("records"), defaultdict(list)
        places = locate((row["point"] for row in rows), self.points)
        for row in rows:
            if all(is_number((place := places[row["point"]]).parameters.get(axis)) for axis in self.axes):
                parts[place.part].append((Setting(place.case, place.parameters), row))
        for part, members in parts.items():
            for label, chosen in split_settings(
                [setting for setting, _ in members], self._run, *self.axes
            ).items():
                ordered = sorted(([members[n][0].parameters[axis] for axis in self.axes], n) for n in chosen)
                found = [members[n][1] for _, n in ordered]
                yield Sweep(
                    name.removeprefix("summary."),
                    within(label, part) if part else label,
                    [row["point"] for row in found],
                    np.array([where for where, _ in ordered], float).T,
                    list(map(from_cells, found)),
                )

    def of(self, names: Sequence[str] | str | None) -> list[Sweep]:
        names = [names] if isinstance(names, str) else names or list(self._run.summary)
        sweeps = [sweep for name in names for sweep in self._of(name) if np.isfinite(sweep.values).any()]
        if not sweeps:
            raise NoDataError(
                f"there is no value of {', '.join(names) or 'anything'} along {' and '.join(self.axes)}"
            )
        return sweeps
