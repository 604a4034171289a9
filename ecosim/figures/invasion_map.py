"""Heat maps over the plane of δ and r_e."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from ecosim.analysis.shared.sheets import Tables
from ecosim.figures.style import (
    COLOURS,
    Plate,
    by,
    heading,
    legend,
    named,
    panels,
    plate_name,
    styled,
)
from ecosim.models.base import Model
from ecosim.models.invasion import OUTCOMES

ROLE_NAMES = {"weak": "weak resident", "dominant": "dominant resident", "invader": "invader"}
_OUTCOME_COLOURS = ("#DDDDDD", COLOURS[3], COLOURS[5], COLOURS[1], COLOURS[0], "#555555", "#000000")


def _edges(centres: np.ndarray) -> np.ndarray:
    middles = (centres[1:] + centres[:-1]) / 2
    if not len(middles):
        return centres[0] + np.array([-0.01, 0.01])
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _mesh(axes: Axes, rows: pd.DataFrame, values: Any, **style: Any) -> Any:
    grid = rows.assign(value=values).pivot(
        index="invader_growth", columns="invader_competition", values="value"
    )
    axes.set_xlabel(r"competition $\delta$")
    axes.tick_params(direction="out", top=False, right=False)
    return axes.pcolormesh(
        _edges(grid.columns.to_numpy()), _edges(grid.index.to_numpy()), grid, rasterized=True, **style
    )


def _abundances(label: str, rows: pd.DataFrame) -> Plate:
    figure, axes = panels(1, 3, height=2.7, sharey=True)
    for panel, (role, name) in zip(axes, ROLE_NAMES.items(), strict=True):
        mesh = _mesh(panel, rows, rows[f"mean_{role}"], cmap="viridis", vmin=0)
        figure.colorbar(mesh, ax=panel, location="bottom", label="mean abundance", pad=0.03)
        panel.set_title(f"{panel.get_title('left')} {name}")
    axes[0].set_ylabel("invader's growth rate $r_e$")
    heading(figure, label)
    caption = f"Settled abundances, averaged over {rows['draws'].min()} draws in each cell."
    return Plate(named(label), figure, caption)


def _outcomes(label: str, rows: pd.DataFrame) -> Plate:
    figure, (kinds, success) = panels(1, 2, sharey=True)
    commonest = rows[[f"share_{name}" for name in OUTCOMES]].to_numpy().argmax(axis=1)
    _mesh(kinds, rows, commonest, cmap=ListedColormap(_OUTCOME_COLOURS), vmin=-0.5, vmax=len(OUTCOMES) - 0.5)
    for index in np.unique(commonest):
        kinds.plot(
            [],
            [],
            "s",
            color=_OUTCOME_COLOURS[index],
            markersize=7,
            label=list(OUTCOMES)[index].replace("_", " "),
        )
    mesh = _mesh(success, rows, rows["success"], cmap="viridis", vmin=0, vmax=1)
    figure.colorbar(mesh, ax=success, label="share of invaders that survive")
    kinds.set_ylabel("invader's growth rate $r_e$")
    heading(figure, label)
    legend(figure)
    meanings = "; ".join(
        f"{name.replace('_', ' ')}: {OUTCOMES[name]}"
        for name in np.array(list(OUTCOMES))[np.unique(commonest)]
    )
    caption = f"(a) The commonest outcome ({meanings}). (b) The invader's success."
    return Plate(plate_name("outcomes", label), figure, caption)


@styled
def draw(tables: Tables, model: Model) -> Iterator[Plate]:
    for label, rows in by(tables["map"]):
        yield _abundances(label, rows)
        yield _outcomes(label, rows)
