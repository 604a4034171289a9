"""Makes a function an analysis: says what it estimates, and gives its tables the common form."""

import inspect
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import wraps
from typing import Any

import pandas as pd

from ecosim.analysis.points import NoDataError, Point, group_points, locate
from ecosim.analysis.shared.options import Span
from ecosim.analysis.shared.sheets import ESTIMATE_COLUMNS, Tables
from ecosim.analysis.shared.trimming import trimmed
from ecosim.models.base import Model
from ecosim.registry import Options, Outline, get_analysis, resolve
from ecosim.run import EXTINCT, FAILED, Run
from ecosim.stats.estimate import reach
from ecosim.values.labels import LONE_LABEL, Setting
from ecosim.values.validation import checked

Compute = Callable[..., Tables]


def coverage(runs: Sequence[Run], no_data: str = "") -> pd.DataFrame:
    statuses = Counter(run.status for run in runs)
    row = {"runs": len(runs), "failed": statuses[FAILED], "extinct": statuses[EXTINCT], "no_data": no_data}
    return pd.DataFrame([row])


def _parameter_columns(labels: pd.Series, points: list[Point]) -> dict[str, list[Any]]:
    """For each parameter that varies, its value in each row whose points agree on one."""
    first, places = points[0].parameters, locate(labels, points)
    varying = [name for name in first if any(p.parameters.get(name) != first[name] for p in points)]
    return {name: [places[label].parameters.get(name) for label in labels] for name in varying}


def _complete_estimates(table: pd.DataFrame, runs: Sequence[Run]) -> pd.DataFrame:
    """A plugin may give only `quantity` and `value`. An error with no `dof` is taken as exact."""
    defaults = {"point": LONE_LABEL, "error": math.nan, "note": "", "flags": "", "dof": math.inf}
    table = table.assign(**{name: value for name, value in defaults.items() if name not in table})
    if not {"low", "high"} <= {*table}:
        half = table["error"].astype(float) * table["dof"].map(reach)
        table = table.assign(low=table["value"] - half, high=table["value"] + half)
    table["note"] = table["note"].fillna("")
    table["flags"] = [f if isinstance(f, str) else " ".join(sorted(f)) for f in table["flags"].fillna("")]
    table = table[list(dict.fromkeys([*ESTIMATE_COLUMNS, *table]))]
    try:
        columns = _parameter_columns(table["point"], group_points(runs, with_failed=True))
    except NoDataError:
        return table
    return table.assign(**{name: values for name, values in columns.items() if name not in table})


def complete(tables: Tables, runs: Sequence[Run]) -> Tables:
    if "estimates" in tables:
        tables = tables | {"estimates": _complete_estimates(tables["estimates"], runs)}
    return tables | {"coverage": coverage(runs)}


def apply_analysis(name: str, runs: Sequence[Run], **options: Any) -> Tables:
    """Failed runs hold no data. Shipped analyses still see them, so that points keep their labels."""
    if hasattr(compute := resolve(get_analysis(name).compute), "outline"):
        return compute(runs, **options)
    return complete(compute([run for run in runs if run.status != FAILED], **options), runs)


def analysis(
    quantities: Iterable[str] | Callable[[Model[Any], Options], Iterable[str]] | None,
    *,
    points: bool = True,
    along: tuple[str, ...] | Callable[[Options], list[tuple[str, ...]]] = (),
    parts: Iterable[str] | Callable[[Sequence[Setting], Options], list[str]] = (),
    discards: bool = False,
    check: Callable[[Sequence[Setting], Collection[str], Options], dict[str, Any]] | None = None,
) -> Callable[[Compute], Compute]:
    """Estimates stand at `points`, at curves `along` some parameters, and at `parts` of either.

    With `discards`, the function gains the option `discard`, and sees its runs without that leading span.
    """
    outline = Outline(
        quantities if quantities is None or callable(quantities) else lambda *_: quantities,
        points,
        along if callable(along) else lambda _: [along] * bool(along),
        parts if callable(parts) else lambda *_: list(parts),
        known_points=True,
        check=check,
    )

    def declare(function: Compute) -> Compute:
        @wraps(function)
        def compute(runs: Iterable[Run], **options: Any) -> Tables:
            runs = list(runs)
            if discards and (span := checked(Span, options.pop("discard", 0), "discard")):
                runs = [trimmed(run, span) for run in runs]
            return complete(function(runs, **options), runs)

        signature = inspect.signature(function)
        if discards:
            option = inspect.Parameter("discard", inspect.Parameter.KEYWORD_ONLY, default=0, annotation=Span)
            signature = signature.replace(parameters=[*signature.parameters.values(), option])
            compute.__annotations__ = function.__annotations__ | {"discard": Span}
        vars(compute).update(__signature__=signature, outline=outline)
        return compute

    return declare
