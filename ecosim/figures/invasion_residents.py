"""The invader's success against the number of residents."""

from collections.abc import Iterator

from ecosim.analysis.shared.sheets import Tables
from ecosim.figures.labels import point_label
from ecosim.figures.style import JOINED, Plate, dots, legend, pages, panels, styled
from ecosim.models.base import Model


@styled
def draw(tables: Tables, model: Model) -> Iterator[Plate]:
    for name, curves in pages(tables["success"]):
        figure, (axes,) = panels()
        for index, (label, rows) in enumerate(curves):
            dots(
                axes,
                rows["residents"],
                rows["success"],
                rows["error"],
                index,
                point_label(label, model),
                **JOINED,
            )
        axes.set(
            xlabel="number of residents",
            ylabel="share of draws in which\nthe invader survives",
            ylim=(-0.03, 1.03),
        )
        axes.locator_params(axis="x", integer=True)
        legend(figure)
        yield Plate(
            name, figure, "The invader's success. Bars are binomial standard errors over the settled draws."
        )
