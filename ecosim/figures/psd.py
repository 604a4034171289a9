"""Power spectra."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ecosim.analysis.shared.sheets import Tables
from ecosim.figures.style import COLOURS, GUIDE, Plate, by, dots, heading, named, pages, panels, plain, styled
from ecosim.figures.words import BARS, column_label, estimate, families, quoted, timed
from ecosim.models.base import Model

_Curve = tuple[str, pd.DataFrame]  # the legend's label, and the rows of one spectrum


def _slopes(tables: Tables, rows: pd.DataFrame) -> str:
    point, quantity = rows["point"].iloc[0], f"{rows['column'].iloc[0]}_slope"
    parts = [
        name
        for name in (f"{quantity}_below", f"{quantity}_above")
        if np.isfinite(estimate(tables, point, name)[0])
    ]
    if not parts and np.isnan(estimate(tables, point, quantity)[0]):
        return "too short to fit"
    return ", ".join(quoted(tables, point, name) for name in parts or [quantity])


def _panel(axes: Axes, tables: Tables, curves: list[_Curve]) -> None:
    axes.set(xscale="log", yscale="log")
    for index, (label, rows) in enumerate(curves):
        text = f"{plain(label, 30)}: {_slopes(tables, rows)}" if label else _slopes(tables, rows)
        dots(axes, rows["frequency"], rows["power"], rows["error"], index, text, markersize=2.2)
        axes.plot(rows["frequency"], rows["fit"], color=COLOURS[index], linewidth=0.8)
    low, high = axes.get_ylim()
    axes.set_ylim(
        low * (low / high) ** (0.08 * len(curves)), high * (high / low) ** 0.08
    )  # room for the legend
    rows = pd.concat([rows for _, rows in curves])
    first, last = rows["frequency"].min(), rows["frequency"].max()
    decades = min(np.log10(last / first), np.log10(high / low)) / 3
    guide = first**0.4 * last**0.6 * np.array([1, 10**decades])
    axes.plot(guide, high * guide[0] / guide, **GUIDE)
    axes.annotate(
        "$1/f$",
        (guide[0] * 10 ** (decades / 2), high / 10 ** (decades / 2)),
        (3, 3),
        textcoords="offset points",
        color="0.3",
    )
    axes.legend(
        loc="lower left",
        title="slope",
        title_fontsize=7,
        fontsize=7,
        alignment="left",
        handletextpad=0.2,
        labelspacing=0.2,
    )


def _plate(name: str, tables: Tables, model: Model[Any], contents: dict[str, list[_Curve]]) -> Plate:
    columns = min(2, len(contents))
    figure, axes = panels(-(-len(contents) // columns), columns, height=2.8)
    for panel, (column, curves) in zip(axes, contents.items(), strict=False):
        _panel(panel, tables, curves)
        panel.set(xlabel=timed("frequency $f$", model, inverse=True), ylabel="power spectral density")
        panel.set_title(f"{panel.get_title('left')} {column_label(model, column, 48)}".strip())
    for spare in axes[len(contents) :]:
        spare.remove()
    caption = (
        "Power spectra in logarithmic bins, averaged over replicates. Lines are least-squares fits, over "
        "their range."
    )
    return Plate(name, figure, f"{caption} {BARS}")


def spectrum_plates(tables: Tables, model: Model[Any]) -> Iterator[Plate]:
    """Related columns share a panel, with a plate for each point. Otherwise the points share it."""
    spectra = tables["spectra"]
    if all(len(members) == 1 for members in families(spectra["column"].unique()).values()):
        for name, points in pages(spectra, 5):
            rows = pd.concat([rows for _, rows in points])
            contents = {
                column: [(named(p), curve) for p, curve in by(part)] for column, part in by(rows, "column")
            }
            yield _plate(name, tables, model, contents)
        return
    for label, rows in by(spectra):
        curves = dict(by(rows, "column"))
        contents = {
            head: [(who if len(members) > 1 else "", curves[column]) for column, who in members.items()]
            for head, members in families(curves).items()
        }
        heading((plate := _plate(named(label), tables, model, contents)).figure, label)
        yield plate


@styled
def draw(tables: Tables, model: Model[Any]) -> Iterator[Plate]:
    return spectrum_plates(tables, model)
