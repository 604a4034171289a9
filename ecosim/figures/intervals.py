"""P(t) on log-log and lin-log axes."""

from collections.abc import Iterator

from ecosim.analysis.shared.sheets import Tables
from ecosim.figures.style import Plate, by, colour_of, dots, legend, pages, panels, styled
from ecosim.figures.tails import FITS, PER_PLATE, draw_tails
from ecosim.figures.words import found, timed
from ecosim.models.base import Model


@styled
def draw(tables: Tables, model: Model) -> Iterator[Plate]:
    linear = dict(by(tables["linear"]))
    for name, curves in pages(tables["histogram"], PER_PLATE):
        figure, (left, right) = panels(1, 2, height=3.8)
        means = [found(tables, label, "mean_interval").value for label, _ in curves]
        shown = [(label, rows[~(rows["upper"] <= min(means) / 100)]) for label, rows in curves]
        draw_tails(left, tables, model, shown, timed("interval $t$", model))
        left.set(ylabel="$P(t)$")
        # In units of each mean, so that curves of very different width can share linear axes.
        right.set(yscale="log", xlabel=r"$t\,/\,\langle t \rangle$", ylabel=r"$\langle t \rangle\, P(t)$")
        for index, ((label, _), mean) in enumerate(zip(curves, means, strict=True)):
            rows = linear[label]
            dots(
                right,
                rows["time"] / mean,
                rows["density"] * mean,
                rows["error"] * mean,
                index,
                markersize=2.5,
            )
        limits = {"xlim": (0, right.get_xlim()[1]), "ylim": right.get_ylim()}
        for index, ((_, rows), mean) in enumerate(zip(curves, means, strict=True)):
            right.plot(rows["time"] / mean, rows["fit"] * mean, color=colour_of(index), linewidth=0.9)
        right.set(**limits)
        legend(figure)
        yield Plate(name, figure, f"Times between extinctions, on (a) log-log and (b) lin-log axes. {FITS}")
