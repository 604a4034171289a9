"""Each summary value, averaged over the replicates of each point."""

from collections.abc import Iterable

import pandas as pd

from ecosim.analysis.points import group_points
from ecosim.analysis.shared.declare import analysis
from ecosim.analysis.shared.sheets import ESTIMATE_COLUMNS, ONE_REPLICATE, Tables
from ecosim.run import Run


@analysis(lambda model, _: model.summary, discards=True)
def summary(runs: Iterable[Run]) -> Tables:
    """The mean and standard error of every summary value."""
    points = group_points(runs)
    values = pd.DataFrame([run.summary for point in points for run in point.runs], dtype=float)
    grouped = values.groupby([place for place, point in enumerate(points) for _ in point.runs])
    means, errors = grouped.mean(), grouped.sem()
    labels = pd.DataFrame({"point": [p.label for p in points], "replicates": [len(p.runs) for p in points]})
    parameters = pd.DataFrame([point.parameters for point in points])
    wide = pd.concat([labels, parameters, means, errors.add_suffix("_error")], axis=1)
    estimates = pd.DataFrame(
        {
            "point": labels["point"].repeat(len(values.columns)).to_numpy(),
            "quantity": list(values.columns) * len(points),
            "value": means.to_numpy().ravel(),
            "error": errors.to_numpy().ravel(),
            "note": "",
        },
        columns=ESTIMATE_COLUMNS[:5],
    )
    estimates.loc[estimates["error"].isna(), "note"] = ONE_REPLICATE
    estimates.loc[estimates["value"].isna(), "note"] = "no run gives a value"
    return {"points": wide.loc[:, ~wide.columns.duplicated()], "estimates": estimates}
