"""Any estimate, extrapolated to infinite size."""

from collections.abc import Collection, Iterable, Sequence

from ecosim.analysis.shared.declare import analysis
from ecosim.analysis.shared.options import Positive
from ecosim.analysis.shared.sheets import Sheets, Tables, cells
from ecosim.analysis.shared.sweeps import Names, Source, Sweeps, of_quantities, settle_axes
from ecosim.registry import Options
from ecosim.run import Run
from ecosim.stats.limits import extrapolate
from ecosim.values.labels import Setting
from ecosim.values.validation import KeyFault


def check_size(settings: Sequence[Setting], tied: Collection[str], options: Options) -> dict[str, str]:
    """Settles `size`, and `x` where that is an option."""
    axes = settle_axes(settings, tied, **{name: options[name] for name in ("size", "x") if name in options})
    if any(values[axes["size"]] <= 0 for _, values in settings):
        raise KeyFault("size", f"{axes['size']} must be above 0 at every point")
    return axes


@analysis(
    of_quantities, points=False, along=lambda options: [(options["size"],)], discards=True, check=check_size
)
def limit(
    runs: Iterable[Run],
    *,
    of: Names | None = None,
    size: str = "N",
    power: Positive | None = None,
    _source: Source | None = None,
) -> Tables:
    """The limit as `size` grows, with a correction in size^-power. A given power is tested."""
    sheets, sweeps = Sheets(), Sweeps(list(runs), _source, size=size)
    for sweep in sweeps.of(of):
        fit = extrapolate(sweep.places[0], sweep.values, sweep.errors, power, sweep.dof)
        sheets.estimate(sweep.label, sweep.quantity, found := sweep.inherit(fit.limit))
        sheets.add("values", **sweep.columns, size=sweep.places[0])
        about = {"quantity": sweep.quantity, "point": sweep.label}
        sheets.add("fits", **about, **cells(found), power=fit.power, amplitude=fit.amplitude)
    sheets.add("axes", size=sweeps.axes[0])
    return sheets.tables()
