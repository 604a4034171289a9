"""Sorts runs into points, whose runs are replicates, and points into curves."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ecosim.errors import EcosimError
from ecosim.models.base import Parameters
from ecosim.registry import get_model, loose_parameters, model_names
from ecosim.run import FAILED, Run
from ecosim.store.identity import canonical
from ecosim.values.labels import LONE_LABEL as LONE_LABEL
from ecosim.values.labels import Setting, label_settings, split_curves
from ecosim.values.labels import within as within


class NoDataError(EcosimError, ValueError):
    """The runs hold nothing for this analysis. That is a result, and a campaign does not fail on it."""


@dataclass
class Point:
    case: str
    parameters: dict[str, Any]
    label: str = ""
    runs: list[Run] = field(default_factory=list)

    def replicate(self, number: int) -> Run:
        """That replicate, or with a warning the first, if it failed or was not run."""
        if not (run := next((run for run in self.runs if run.replicate == number), None)) and number:
            first = self.runs[0].replicate
            warnings.warn(f"there is no replicate {number} at {self.label}; {first} is used", stacklevel=2)
        return run or self.runs[0]


def _settings(points: Sequence[Point]) -> list[Setting]:
    return [Setting(point.case, point.parameters) for point in points]


def group_points(runs: Iterable[Run], with_failed: bool = False) -> list[Point]:
    """A run that two studies share counts once. Raises NoDataError if no run is left."""
    points: dict[tuple[str, str], Point] = {}
    seen, models, tied = set(), set(), set[str]()
    for run in runs:
        key = (run.case, canonical(run.parameters))
        point = points.setdefault(key, Point(run.case, run.parameters))
        models.add(run.model)
        tied.update(run.derived)
        if (run.case, run.run_id) not in seen and (with_failed or run.status != FAILED):
            seen.add((run.case, run.run_id))
            point.runs.append(run)
    if len(models) > 1:
        raise NoDataError(f"the runs are of several models ({', '.join(sorted(models))}); select one")
    found = list(points.values())
    for point, label in zip(found, label_settings(_settings(found), tied), strict=True):
        point.label = label
    if not seen:
        raise NoDataError("every run failed" if points else "there are no runs")
    return [point for point in found if point.runs]


def group_curves(points: Sequence[Point], *axes: str) -> dict[str, list[Point]]:
    """The points that differ only in `axes`, under a label of what they share.

    Derived parameters, and those of length or recording, split a curve only where they alone tell two
    points apart.
    """
    model, tied = points[0].runs[0].model, {name for point in points for name in point.runs[0].derived}
    loose = loose_parameters(get_model(model)) if model in model_names() else Parameters.stream_neutral
    curves = split_curves(_settings(points), axes, tied, loose)
    return {label: [points[place] for place in places] for label, places in curves.items()}
