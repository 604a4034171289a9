"""Estimates against one parameter."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd

from ecosim.analysis.shared.sheets import Tables
from ecosim.figures.style import (
    COLOURS,
    Plate,
    legend,
    named,
    pages,
    plain,
    styled,
)
from ecosim.figures.sweeps import INTERVALS, grid_of_panels, intervals, is_logarithmic, name_of
from ecosim.models.base import Model

_PLATES = 3


@styled
def draw(tables: Tables, model: Model[Any]) -> Iterator[Plate]:
    table, x = tables["curves"], tables["axes"]["x"][0]
    for name, lines in islice(pages(table), _PLATES):
        quantities = list(pd.concat(rows for _, rows in lines)["quantity"].unique())
        figure, axes = grid_of_panels(len(quantities))
        for panel, quantity in zip(axes, quantities, strict=True):
            values = table.loc[table["quantity"] == quantity, "value"]
            panel.set(xlabel=name_of(x), ylabel=name_of(quantity))
            panel.set_xscale("log" if is_logarithmic(table["x"]) else "linear")
            if panel.get_xscale() == "linear":
                panel.locator_params(axis="x", integer=bool((table["x"] % 1 == 0).all()))
            panel.set_yscale("log" if 0 < 100 * values.min() < values.max() else "linear")
            for index, (label, rows) in enumerate(lines):
                if len(rows := rows[rows["quantity"] == quantity]):
                    intervals(panel, rows["x"], rows, index, plain(named(label)))
        legend(figure)
        caption = f"Against {x}, from {table['x'].min():.4g} to {table['x'].max():.4g}. {INTERVALS}"
        if (count := table["point"].nunique()) > _PLATES * len(COLOURS):
            caption += (
                f" The first {_PLATES * len(COLOURS)} of {count} lines are drawn; `map` may suit better."
            )
        yield Plate(name, figure, caption)
