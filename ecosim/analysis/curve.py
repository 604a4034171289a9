"""Any estimate against one parameter."""

from collections.abc import Iterable

from ecosim.analysis.shared.declare import analysis
from ecosim.analysis.shared.sheets import Sheets, Tables
from ecosim.analysis.shared.sweeps import Names, Source, Sweeps, of_quantities, settle_axes
from ecosim.run import Run


@analysis(of_quantities, discards=True, check=lambda settings, tied, o: settle_axes(settings, tied, x=o["x"]))
def curve(
    runs: Iterable[Run], *, of: Names | None = None, x: str | None = None, _source: Source | None = None
) -> Tables:
    """Summary values, or other analyses' estimates, against `x`, with a line for each other value."""
    sheets, sweeps = Sheets(), Sweeps(list(runs), _source, x=x)
    for sweep in sweeps.of(of):
        sheets.add("curves", **sweep.columns, x=sweep.places[0])
        for point, found in zip(sweep.points, sweep.estimates, strict=True):
            sheets.estimate(point, sweep.quantity, found)
    sheets.add("axes", x=sweeps.axes[0])
    return sheets.tables()
