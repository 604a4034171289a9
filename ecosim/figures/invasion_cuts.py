"""Abundances along δ, with the theory."""

from collections.abc import Iterator

import numpy as np

from ecosim.analysis.shared.sheets import Tables
from ecosim.figures.invasion_map import ROLE_NAMES
from ecosim.figures.style import (
    Plate,
    by,
    colour_of,
    dots,
    heading,
    key_line,
    legend,
    named,
    panels,
    styled,
)
from ecosim.models.base import Model


@styled
def draw(tables: Tables, model: Model) -> Iterator[Plate]:
    theories = dict(by(tables["theory"]))
    for label, rows in by(tables["cuts"]):
        figure, axes = panels(1, 3, height=2.6)
        curves = dict(by(theories[label], "invader_growth"))
        for panel, (role, name) in zip(axes, ROLE_NAMES.items(), strict=True):
            for index, (growth, cut) in enumerate(by(rows, "invader_growth")):
                theory, text = curves[growth], f"$r_e$ = {growth:g}"
                mean, spread = cut[role], cut[f"{role}_sd"]
                bars = [np.minimum(spread, mean), spread]  # no abundance is negative
                dots(
                    panel, cut["invader_competition"], mean, bars, index, text, markersize=2, elinewidth=0.35
                )
                panel.plot(theory["invader_competition"], theory[role], color=colour_of(index), linewidth=0.8)
            panel.set(xlabel=r"competition $\delta$", title=f"{panel.get_title('left')} {name}")
        axes[0].set_ylabel("settled abundance")
        key_line(axes[0], "theory")
        heading(figure, label)
        legend(figure)
        caption = (
            "Means and standard deviations over the settled draws, cut at 0. Lines are the stable fixed "
            "point that a rare invader leads to, averaged over the residents; they break where no named "
            "outcome is stable."
        )
        yield Plate(named(label), figure, caption)
