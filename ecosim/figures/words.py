"""Labels and captions."""

from collections.abc import Iterable
from typing import Any

from ecosim.analysis.shared.sheets import Tables
from ecosim.figures.style import named, plain
from ecosim.models.base import Model
from ecosim.values.text import with_error

BARS = "Bars are standard errors over replicates."


def timed(label: str, model: Model[Any], inverse: bool = False) -> str:
    """With the model's unit of time, if it has a named one."""
    if model.time_unit == Model.time_unit:
        return label
    return f"{label} ({'1 / ' * inverse}{plain(model.time_unit)})"


def estimate(tables: Tables, point: str, quantity: str) -> tuple[float, float]:
    table = tables["estimates"]
    row = table[(table["point"] == point) & (table["quantity"] == quantity)]
    return (row["value"].iloc[0], row["error"].iloc[0]) if len(row) else (float("nan"), float("nan"))


def quoted(tables: Tables, point: str, quantity: str) -> str:
    return with_error(*estimate(tables, point, quantity)).replace("-", "−")


def listed(tables: Tables, points: Iterable[str], quantity: str) -> str:
    """The quantity at each point, for a caption."""
    values = (f"{quoted(tables, point, quantity)}{named(point) and f' ({point})'}" for point in points)
    return "; ".join(values)


def families(columns: Iterable[str]) -> dict[str, dict[str, str]]:
    """Columns that share a panel, by what sets them apart: `producer_diversity` goes with `diversity`."""
    names = list(columns)
    heads = {name: next((head for head in names if name.endswith(f"_{head}")), name) for name in names}
    found: dict[str, dict[str, str]] = {}
    for name, head in heads.items():
        found.setdefault(head, {})[name] = "all" if name == head else f"{name.removesuffix(f'_{head}')}s"
    return found


def column_label(model: Model[Any], column: str, width: int = 26) -> str:
    return plain(model.records["series"][column].description, width)
