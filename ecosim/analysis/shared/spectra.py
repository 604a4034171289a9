"""Log-binned power spectra, and their slopes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma

from ecosim._typing import Array
from ecosim.analysis.shared.sheets import Sheets
from ecosim.stats.lines import fit_line
from ecosim.stats.replicates import jackknife, mean_and_error

MIN_SAMPLES = 16
_EDGES = 10.0 ** (np.arange(-120, 49) / 8)
_TAPERED = 0.1  # at each end
_MIN_MODES, _MIN_BINS = 4, 4


def periodogram(values: Array, spacing: float) -> tuple[Array, Array]:
    """One-sided density, whose integral is the variance. scipy.signal's takes a second to import."""
    place = np.arange(len(values)) / len(values)
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(place, 1 - place) / _TAPERED, 1)) ** 2
    power = np.abs(np.fft.rfft((values - values.mean()) * taper)) ** 2 * (2 * spacing / (taper @ taper))
    inner = slice(1, (len(values) + 1) // 2)  # the ends have one degree of freedom, not two
    return np.fft.rfftfreq(len(values), spacing)[inner], power[inner]


def binned_spectrum(values: Array, spacing: float) -> Array:
    """Three rows: in each bin, the number of modes, their mean log frequency, and their mean power."""
    frequency, power = periodogram(values.astype(float), spacing)
    bins = np.searchsorted(_EDGES, frequency)
    modes, logs, total = (np.bincount(bins, w, len(_EDGES) + 1) for w in (None, np.log(frequency), power))
    with np.errstate(invalid="ignore"):
        return np.array([modes, logs / modes, total / modes])


def has_spectrum(values: Array) -> bool:
    return len(values) >= MIN_SAMPLES and values.min() < values.max()


@dataclass
class Spectrum:
    """The binned spectra of some replicates, as (replicate, row, bin)."""

    replicates: Array
    spacing: float

    @property
    def frequency(self) -> Array:
        return np.exp(mean_and_error(self.replicates[:, 1])[0])

    def bins(self, low: float | None, high: float | None) -> Array:
        """By default, those with enough modes in a typical run, up to where aliasing sets in."""
        enough = np.median(self.replicates[:, 0], axis=0) >= _MIN_MODES
        above = enough if low is None else self.frequency >= low
        return above & (self.frequency <= (high or 1 / (8 * self.spacing)))

    def _line(self, replicates: Array, bins: Array) -> Array:
        modes = replicates[:, 0, bins].sum(axis=0)
        with np.errstate(all="ignore"):
            # The logarithm of a mean of few modes runs low, by a known amount.
            logs = np.log(mean_and_error(replicates[:, 2, bins])[0]) + np.log(modes) - digamma(modes)
        return fit_line(np.log(self.frequency[bins]), logs)

    def fit(self, sheets: Sheets, label: str, quantity: str, bins: Array) -> Array:
        """Add the slope as an estimate. Returns the line, which is NaN outside the range."""
        if bins.sum() < _MIN_BINS:
            sheets.refuse(label, quantity, f"no fit: the range has {bins.sum()} bins, and needs {_MIN_BINS}")
            return np.full(len(bins), math.nan)
        (intercept, slope), errors = jackknife(lambda rows: self._line(rows, bins), self.replicates)
        low, high = self.frequency[bins][[0, -1]]
        span = f"from f = {low:.2g} to {high:.2g}, {math.log10(high / low):.1f} decades"
        sheets.estimate(label, quantity, slope, errors[1], span)
        return np.where(bins, np.exp(intercept + slope * np.log(self.frequency)), math.nan)

    def tabulate(self, sheets: Sheets, line: Array, **labels: str) -> None:
        power, error = mean_and_error(self.replicates[:, 2])
        columns = {"frequency": self.frequency, "power": power, "error": error, "fit": line}
        used = np.isfinite(power)
        sheets.add("spectra", **labels, **{name: column[used] for name, column in columns.items()})
