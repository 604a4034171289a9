"""Sorts runs into points, whose runs are replicates, and points into curves."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ecosim.errors import EcosimError
from ecosim.run import FAILED, Run
from ecosim.store.identity import canonical
from ecosim.values.text import show

LONE_LABEL = "all"


class NoDataError(EcosimError, ValueError):
    """The runs hold nothing for this analysis. That is a result, and a campaign does not fail on it."""


@dataclass
class Point:
    case: str
    parameters: dict[str, Any]
    label: str = ""
    runs: list[Run] = field(default_factory=list)

    def replicate(self, number: int) -> Run:
        """That replicate, or the first if it failed or was not run."""
        return next((run for run in self.runs if run.replicate == number), self.runs[0])


def _labels(cases: list[str], parameters: list[dict[str, Any]]) -> list[str]:
    """Each case's name, followed by the parameters that vary within that case."""
    first: dict[str, dict[str, Any]] = {}
    varying: dict[str, set[str]] = defaultdict(set)
    for case, values in zip(cases, parameters, strict=True):
        sample = first.setdefault(case, values)
        varying[case].update(name for name in values.keys() | sample if values.get(name) != sample.get(name))
    labels = []
    for case, values in zip(cases, parameters, strict=True):
        parts = [f"{name}={show(values[name])}" for name in sorted(varying[case]) if name in values]
        labels.append(", ".join(filter(None, [case, *parts])) or LONE_LABEL)
    return labels


def group_points(runs: Iterable[Run], with_failed: bool = False) -> list[Point]:
    """A run that two studies share counts once. Raises NoDataError if no run is left."""
    points: dict[tuple[str, str], Point] = {}
    seen, models = set(), set()
    for run in runs:
        key = (run.case, canonical(run.parameters))
        point = points.setdefault(key, Point(run.case, run.parameters))
        models.add(run.model)
        if (run.case, run.run_id) not in seen and (with_failed or run.status != FAILED):
            seen.add((run.case, run.run_id))
            point.runs.append(run)
    if len(models) > 1:
        raise NoDataError(f"the runs are of several models ({', '.join(sorted(models))}); select one")
    found = list(points.values())
    for point, label in zip(
        found, _labels([p.case for p in found], [p.parameters for p in found]), strict=True
    ):
        point.label = label
    if not seen:
        raise NoDataError("every run failed" if points else "there are no runs")
    return [point for point in found if point.runs]


def group_curves(points: Sequence[Point], *axes: str) -> dict[str, list[Point]]:
    """The points that differ only in `axes`, under a label of what they share."""
    curves: dict[str, dict[str, Point]] = defaultdict(dict)
    shared = {}
    for point in points:
        rest = {name: value for name, value in point.parameters.items() if name not in axes}
        shared[key := canonical(rest)] = rest
        curves[key].setdefault(canonical(point.parameters), point)
    members = [list(curve.values()) for curve in curves.values()]
    cases = [curve[0].case if len({point.case for point in curve}) == 1 else "" for curve in members]
    return dict(zip(_labels(cases, list(shared.values())), members, strict=True))


def within(label: str, part: str) -> str:
    """The label of one part of a point, such as one cutoff or one phase."""
    return part if label == LONE_LABEL else f"{label}, {part}"
