"""Power spectra of the series."""

from collections.abc import Iterable

import numpy as np

from ecosim.analysis.points import NoDataError, group_points
from ecosim.analysis.shared.columns import choose_columns, per_column
from ecosim.analysis.shared.declare import analysis
from ecosim.analysis.shared.options import Columns, Positive
from ecosim.analysis.shared.sheets import Sheets, Tables
from ecosim.analysis.shared.spectra import MIN_SAMPLES, Spectrum, binned_spectrum, has_spectrum
from ecosim.run import Run

_NOTHING = f"no run has {MIN_SAMPLES} samples that vary"


@analysis(
    lambda model, options: per_column(
        model, options, "slope", *["slope_below", "slope_above"] * bool(options["split_at"])
    ),
    discards=True,
)
def psd(
    runs: Iterable[Run],
    *,
    columns: Columns | None = None,
    fit_from: Positive | None = None,
    fit_to: Positive | None = None,
    split_at: Positive | None = None,
) -> Tables:
    """Log-binned power spectra, averaged over replicates, with a fitted slope."""
    sheets = Sheets()
    for point in group_points(runs):
        spacing = point.parameters.get("sample_every", 1)
        for column in choose_columns(point.runs, columns):
            series = (run.series[column] for run in point.runs)
            spectra = [binned_spectrum(values, spacing) for values in series if has_spectrum(values)]
            if not spectra:
                sheets.refuse(point.label, f"{column}_slope", _NOTHING)
                continue
            spectrum = Spectrum(np.array(spectra), spacing)
            line = spectrum.fit(sheets, point.label, f"{column}_slope", spectrum.bins(fit_from, fit_to))
            if split_at:
                below = spectrum.fit(
                    sheets, point.label, f"{column}_slope_below", spectrum.bins(fit_from, split_at)
                )
                above = spectrum.fit(
                    sheets, point.label, f"{column}_slope_above", spectrum.bins(split_at, fit_to)
                )
                line = np.fmax(below, above)
            spectrum.tabulate(sheets, line, point=point.label, column=column)
    if "spectra" not in (tables := sheets.tables()):
        raise NoDataError(_NOTHING)
    return tables
