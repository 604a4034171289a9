"""The extinction rate and the largest cluster against z, their limits as N → ∞, and both thresholds."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ecosim._typing import Array
from ecosim.analysis.points import Point, group_curves, group_points, within
from ecosim.analysis.shared.declare import analysis
from ecosim.analysis.shared.sheets import Sheets, Tables
from ecosim.run import Run
from ecosim.stats.lines import line_weights
from ecosim.stats.replicates import bootstrap_error, mean_and_error, pooled_ratio, resampled_means
from ecosim.stats.thresholds import Place, crossing, halfway, onset

RATE, CLUSTER, FROZEN, ACTIVE_CLUSTER = range(4)
_NAMES = ("rate", "cluster", "frozen", "active_cluster")
_QUANTITIES = (
    "extinction_threshold",
    "percolation_threshold",
    "percolation_crossing",
    "active_crossing",
    "threshold_gap",
    "active_gap",
    "freezing_point",
)
_RESAMPLES = 400
_BENT = 3  # standard errors by which a size must miss the line in 1/N


class _Grid:
    """Means as (resample, quantity, N, z), with NaN where no run is. Resample 0 is the data."""

    def __init__(self, points: list[Point]) -> None:
        self.sizes, rows = np.unique([point.parameters["N"] for point in points], return_inverse=True)
        self.z, columns = np.unique([point.parameters["z"] for point in points], return_inverse=True)
        replicates = [np.array([self._measure(run) for run in point.runs]) for point in points]
        means, errors = np.array([mean_and_error(values) for values in replicates]).transpose(1, 0, 2)
        self.means = np.full((_RESAMPLES + 1, len(_NAMES), len(self.sizes), len(self.z)), np.nan)
        self.errors, self.replicates = self.means[0].copy(), np.zeros(self.means.shape[2:], int)
        self.means[..., rows, columns] = np.vstack(
            [[means], resampled_means(replicates, _RESAMPLES)]
        ).swapaxes(1, 2)
        self.errors[:, rows, columns], self.replicates[rows, columns] = errors.T, list(map(len, replicates))
        self._pool_active(replicates, rows, columns)
        self.has_errors = np.median(list(map(len, replicates))) > 1

    def _pool_active(self, replicates: list[Array], rows: Array, columns: Array) -> None:
        """Weigh replicates by their extinctions too, so that one which stalled throughout counts little."""
        weights = [values[:, RATE] + 1e-30 for values in replicates]
        pairs = [
            np.column_stack([w * v[:, ACTIVE_CLUSTER], w]) for w, v in zip(weights, replicates, strict=True)
        ]
        means, self.errors[ACTIVE_CLUSTER, rows, columns] = np.array(
            [pooled_ratio(*pair.T) for pair in pairs]
        ).T
        resampled = resampled_means(pairs, _RESAMPLES)
        self.means[:, ACTIVE_CLUSTER, rows, columns] = np.vstack(
            [means, resampled[..., 0] / resampled[..., 1]]
        )

    @staticmethod
    def _measure(run: Run) -> list[float]:
        """In a stall the network gains links. R as the extinctions see it leaves such times out."""
        summary, deaths = run.summary, run.series["extinctions"]
        cluster = summary["largest_cluster"]
        active = np.average(run.series["largest_cluster"], weights=deaths) if deaths.any() else cluster
        return [summary["extinction_rate"] / run.parameters["N"], cluster, summary["frozen"], active]


class _Threshold(NamedTuple):
    samples: Array  # by resample
    systematic: float
    reason: str


def _unplaced(reason: str) -> _Threshold:
    return _Threshold(np.full(_RESAMPLES + 1, np.nan), math.nan, reason)


def _extrapolate(sheets: Sheets, label: str, grid: _Grid, quantity: int) -> Array:
    """Lines in 1/N, with weights in proportion to N. Returns the limits, as (resample, z)."""
    limits = np.full((_RESAMPLES + 1, len(grid.z)), np.nan)
    for column, z in enumerate(grid.z):
        known = np.isfinite(grid.means[0, quantity, :, column])
        sizes, means, errors = (
            grid.sizes[known],
            grid.means[:, quantity, known, column],
            grid.errors[quantity, known, column],
        )
        row = {"limit": math.nan, "error": math.nan, "slope": math.nan, "bent": False}
        note = "a limit needs two or more values of N"
        if len(sizes) >= 2:
            weights = line_weights(1 / sizes, sizes)
            misfit = np.eye(len(sizes)) - np.column_stack([np.ones(len(sizes)), 1 / sizes]) @ weights
            with np.errstate(all="ignore"):
                misses = np.abs(misfit @ means[0]) / np.sqrt(misfit**2 @ errors**2 + 1e-24)
            bent = len(sizes) > 2 and misses.max() > _BENT
            error = np.sqrt(weights[0] ** 2 @ errors**2)
            if bent:  # the smallest size then biases the limit, by about as much as leaving it out moves it
                error = np.hypot(
                    error, weights[0] @ means[0] - line_weights(1 / sizes[1:], sizes[1:])[0] @ means[0, 1:]
                )
            limits[:, column] = means @ weights[0]
            row = {"limit": limits[0, column], "error": error, "slope": weights[1] @ means[0], "bent": bent}
            note = (
                "not straight in 1/N" if bent else "two sizes cannot test the line" if len(sizes) == 2 else ""
            )
        sheets.add("limits", point=label, quantity=_NAMES[quantity], z=z, **row, note=note)
    return limits


def _locate(find: Callable[..., Place], z: Array, *curves: Array) -> _Threshold:
    found = find(z, *(curve[0] for curve in curves))
    if found.reason:
        return _unplaced(found.reason)
    samples = np.array([find(z, *resample).z for resample in zip(*curves, strict=True)])
    if np.isnan(samples).mean() > 1 / 3:
        return _unplaced("the replicates scatter too much to place it")
    return _Threshold(samples, found.resolution, "")


def _report(
    sheets: Sheets, label: str, grid: _Grid, size: float, name: str, found: _Threshold, method: str
) -> None:
    value, error = found.samples[0], math.nan
    if grid.has_errors and not found.reason:
        error = math.hypot(bootstrap_error(found.samples[1:]), found.systematic)
    note = found.reason or method
    sheets.estimate(label if math.isinf(size) else within(label, f"N={size}"), name, value, error, note)
    interval = {"low": value - 1.96 * error, "high": value + 1.96 * error}
    sheets.add(
        "thresholds",
        point=label,
        quantity=name,
        N=float(size),
        value=value,
        error=error,
        **interval,
        note=note,
    )


def _crossings(sheets: Sheets, label: str, grid: _Grid, quantity: int, name: str) -> _Threshold:
    """R·N^⅓ of each size against a size half as large or less. The largest pair stands for the limit."""
    scaled = grid.means[:, quantity] * np.cbrt(grid.sizes)[:, None]
    found = [_unplaced("a crossing needs two or more values of N")]
    for row, size in list(enumerate(grid.sizes))[1:]:
        partner = max(0, int((grid.sizes <= size / 2).sum()) - 1)
        found.append(_locate(crossing, grid.z, scaled[:, partner], scaled[:, row]))
        method = f"R·N^⅓ crosses that of N = {grid.sizes[partner]}"
        _report(sheets, label, grid, size, name, found[-1], method)
    drift = np.nan_to_num(found[-1].samples[0] - found[max(len(found) - 2, 0)].samples[0]) / 2
    return found[-1]._replace(systematic=math.hypot(found[-1].systematic, drift))


def _gap(upper: _Threshold, lower: _Threshold) -> _Threshold:
    systematic = math.hypot(upper.systematic, lower.systematic)
    return _Threshold(upper.samples - lower.samples, systematic, lower.reason or upper.reason)


def _analyse(sheets: Sheets, label: str, grid: _Grid) -> None:
    for row, size in enumerate(grid.sizes):
        known, columns = grid.replicates[row] > 0, {}
        for quantity, name in enumerate(_NAMES):
            columns[name] = grid.means[0, quantity, row, known]
            columns[f"{name}_error"] = grid.errors[quantity, row, known]
        sheets.add(
            "curves", point=label, N=size, z=grid.z[known], replicates=grid.replicates[row, known], **columns
        )
        rates, frozen = grid.means[:, RATE, row], grid.means[:, FROZEN, row]
        _report(
            sheets,
            label,
            grid,
            size,
            "extinction_threshold",
            _locate(onset, grid.z, rates),
            "tangent to τ⁻¹/N",
        )
        _report(
            sheets,
            label,
            grid,
            size,
            "freezing_point",
            _locate(halfway, grid.z, frozen),
            "half the runs freeze",
        )

    limits = [_extrapolate(sheets, label, grid, quantity) for quantity in (RATE, CLUSTER)]
    extinction, cluster = (_locate(onset, grid.z, limit) for limit in limits)
    if len(grid.sizes) < 2:
        extinction = cluster = _unplaced("a limit needs two or more values of N")
    crossed = _crossings(sheets, label, grid, CLUSTER, "percolation_crossing")
    active = _crossings(sheets, label, grid, ACTIVE_CLUSTER, "active_crossing")
    for name, found, method in [
        ("extinction_threshold", extinction, "tangent to τ⁻¹/N, as N → ∞"),
        (
            "percolation_threshold",
            cluster,
            "tangent to R, as N → ∞; runs low, since R is not linear in 1/N there",
        ),
        (
            "percolation_crossing",
            crossed,
            "crossing of R·N^⅓ for the largest sizes, with half its last drift",
        ),
        ("active_crossing", active, "the same, with R averaged over extinctions and not over time"),
        ("threshold_gap", _gap(crossed, extinction), "percolation_crossing less extinction_threshold"),
        ("active_gap", _gap(active, extinction), "active_crossing less extinction_threshold"),
    ]:
        _report(sheets, label, grid, math.inf, name, found, method)


@analysis(
    _QUANTITIES,
    points=False,
    along=("N", "z"),
    parts=lambda settings, _: [f"N={size}" for size in {p.get("N") for _, p in settings}],
    discards=True,
)
def percolation(runs: Iterable[Run]) -> Tables:
    """τ⁻¹/N and R against z for each N and for N → ∞, the share of frozen runs, and both thresholds."""
    sheets = Sheets()
    for label, points in group_curves(group_points(runs), "N", "z").items():
        _analyse(sheets, label, _Grid(points))
    return sheets.tables()
