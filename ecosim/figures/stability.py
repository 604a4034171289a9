"""May's experiment."""

from collections.abc import Iterator

from ecosim.analysis.shared.sheets import Tables
from ecosim.figures.labels import point_label
from ecosim.figures.style import GUIDE, JOINED, Plate, dots, legend, pages, panels, styled
from ecosim.models.base import Model


@styled
def draw(tables: Tables, model: Model) -> Iterator[Plate]:
    for name, curves in pages(tables["shares"]):
        figure, (axes,) = panels()
        for index, (label, rows) in enumerate(curves):
            dots(
                axes,
                rows["complexity"],
                rows["stable"],
                rows["error"],
                index,
                point_label(label, model),
                **JOINED,
            )
            axes.axvline(rows["self_regulation"].iloc[0], label="May's limit", **GUIDE)
        axes.set(xlabel=r"complexity $\sigma\sqrt{nC}$", ylabel="chance of stability", ylim=(-0.03, 1.03))
        legend(figure)
        caption = "The share of random community matrices that are stable. Bars are binomial standard errors."
        yield Plate(name, figure, caption)
