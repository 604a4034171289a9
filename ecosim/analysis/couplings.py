"""The food chain's distribution of couplings at chosen times."""

from collections.abc import Iterable

import numpy as np

from ecosim.analysis.points import NoDataError, group_points, within
from ecosim.analysis.shared.declare import analysis
from ecosim.analysis.shared.options import Bins
from ecosim.analysis.shared.sheets import Sheets, Tables
from ecosim.run import Run
from ecosim.stats.replicates import mean_and_error


@analysis(
    ["mean_coupling"],
    parts=lambda settings, _: [
        f"t={t}" for t in {t for _, p in settings for t in p.get("snapshot_times", ())}
    ],
)
def couplings(runs: Iterable[Run], *, bins: Bins = 20) -> Tables:
    """P(k) at each of the snapshot_times."""
    sheets, edges = Sheets(), np.linspace(0, 1, bins + 1)
    for point in group_points(runs):
        snapshots = [(run.snapshots["time"], run.snapshots["coupling"]) for run in point.runs]
        for time in np.unique(snapshots[0][0]):
            values = [coupling[times == time] for times, coupling in snapshots]
            density, error = mean_and_error([np.histogram(k, edges, density=True)[0] for k in values])
            centres = edges[:-1] + 0.5 / bins
            sheets.add("histogram", point=point.label, time=time, k=centres, density=density, error=error)
            sheets.average(within(point.label, f"t={time}"), "mean_coupling", [k.mean() for k in values])
    if "histogram" not in (tables := sheets.tables()):
        raise NoDataError("no run reaches any of its snapshot_times")
    return tables
