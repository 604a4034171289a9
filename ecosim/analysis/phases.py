"""The low- and high-diversity phases: the switch between them, and each one's averages and spectra."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from ecosim.analysis.accumulation import first_arrivals
from ecosim.analysis.shared.columns import choose_columns, per_column, running_mean, spacing_of, thinned
from ecosim.analysis.shared.declare import analysis, at_points
from ecosim.analysis.shared.options import Columns, Positive, Span
from ecosim.analysis.shared.sheets import Sheets, Tables
from ecosim.analysis.shared.spectra import Spectra
from ecosim.analysis.shared.switch import HIGH, JUMP, PHASES, Phases, Switch, split_phases
from ecosim.errors import NoDataError
from ecosim.run import Run
from ecosim.stats.means import share, student_mean
from ecosim.values import Number
from ecosim.values.labels import within
from ecosim.view.points import Point
from ecosim.view.study import StudyView

Jump = Annotated[Number, Field(gt=1)]
_COLUMNS = tuple(
    f"{who}{what}" for what in ("population", "diversity") for who in ("", "producer_", "consumer_")
)
_LEVELS = (100, 1000)
_EDEN_CONSUMERS = 0.05
_SWITCH_NOTES = {
    "switch_time": "in the runs that switched",
    "switch_duration": "from the last low sample to the first high one",
    "relapse": "share of the runs that switched in which the low phase returns",
}
_NOTES = {
    "diversity": "",
    "fluctuation": "sd of ln D",
    "eden_share": f"share of the time with consumers under {_EDEN_CONSUMERS:.0%} of the population",
    "active_diversity": "mean D for the rest of the time",
    "peak_diversity": "the D that 1% of the samples exceed",
    **{f"arrival_rate_{level}": f"new genomes that reach {level}, per generation" for level in _LEVELS},
}


def _averages(run: Run, phases: Phases) -> dict[str, dict[str, float]]:
    names = ("time", "diversity", "population", "consumer_population")
    time, diversity, population, consumers = (run.series[name] for name in names)
    arrivals = {level: first_arrivals(run, level) for level in _LEVELS}
    spacing = run.parameters["sample_every"]
    averages = {}
    for phase, part in phases.items():
        values = diversity[part].astype(float)
        eden = consumers[part] < _EDEN_CONSUMERS * population[part]
        averages[phase] = {
            "diversity": values.mean(),
            "fluctuation": np.log(values).std(),
            "eden_share": eden.mean(),
            "active_diversity": np.nan if eden.all() else values[~eden].mean(),
            "peak_diversity": np.quantile(values, 0.99),
        }
        for level, times in arrivals.items():
            inside = (times > time[part][0] - spacing) & (times <= time[part][-1])
            averages[phase][f"arrival_rate_{level}"] = inside.sum() / (len(values) * spacing)
    return averages


def _add_switches(sheets: Sheets, point: Point, switches: list[Switch | None]) -> None:
    rows = np.full((len(switches), 3), np.nan)
    for row, run, switch in zip(rows, point.runs, switches, strict=True):
        if switch:
            time = run.series["time"]
            row[:] = time[switch.start], time[switch.stop] - time[switch.start], switch.relapse is not None
        about = {"point": point.label, "replicate": run.replicate, "status": run.status}
        sheets.add("switches", **about, time=row[0], duration=row[1], relapse=row[2])
    switched = np.isfinite(rows[:, 0]).sum()
    sheets.estimate(point.label, "switched_share", share(switched, len(rows)))
    found = student_mean(rows[:, 0]), student_mean(rows[:, 1]), share(np.nansum(rows[:, 2]), switched)
    for (quantity, note), estimate in zip(_SWITCH_NOTES.items(), found, strict=True):
        sheets.estimate(point.label, quantity, estimate, note)


def _add_example(sheets: Sheets, label: str, run: Run) -> None:
    time = run.series["time"]
    places, width = thinned(len(time), 2048), max(1, len(time) // 32) * spacing_of(run)
    for column in choose_columns([run], [name for name in _COLUMNS if name in run.series]):
        values = run.series[column]
        rows = {"time": time[places], "value": values[places].astype(float)}
        sheets.add(
            "values", point=label, column=column, **rows, mean=running_mean(time, values, width, places)
        )
    new = {f"new_{n}": np.searchsorted(first_arrivals(run, n), time[places], side="right") for n in _LEVELS}
    sheets.add("arrivals", point=label, replicate=run.replicate, time=time[places], **new)


def _add_spectra(
    sheets: Sheets, point: Point, split: list[Phases], column: str, ends: tuple[float | None, ...]
) -> None:
    for phase in dict.fromkeys(phase for phases in split for phase in phases):
        spans = (
            (run, phases[phase]) for run, phases in zip(point.runs, split, strict=True) if phase in phases
        )
        spectra, label = Spectra.of(column, spans), within(point.label, phase)
        if found := spectra.fit(sheets, label, "slope", *ends):
            spectra.tabulate(sheets, label, found)


@analysis(
    lambda study, options: [
        *_SWITCH_NOTES,
        "switched_share",
        *_NOTES,
        *per_column(study, options, "slope", "bend"),
    ],
    at_points(parts=PHASES),
)
def phases(
    runs: Iterable[Run],
    *,
    columns: Columns = _COLUMNS,
    jump: Jump = JUMP,
    fit_from: Positive | None = None,
    fit_to: Positive | None = None,
    discard: Span = 0,
) -> Tables:
    """The switch to high diversity, the arrival of new species, and the spectra of each phase apart.

    A switch is the least-squares step in ln D. It counts if the median rises `jump`-fold, and the lowest
    tenth after it lies above the highest tenth before it. The high phase must last for a hundredth of the
    run, and the transition itself belongs to neither phase. A replicate with no switch takes the phase that
    it resembles. If none switches, there is `one phase`. The garden of Eden is the time in which consumers
    are under 5% of the population.

    Returns:
        Tables by name. The quantities are `switched_share`, `switch_time`, `switch_duration`, and `relapse`,
        the share of switched runs in which the high phase ends. Each phase has `diversity`,
        `active_diversity`, `peak_diversity`, `eden_share`, `fluctuation`, `arrival_rate_100`,
        `arrival_rate_1000`, `<column>_slope` and `<column>_bend`.

    Example:
        >>> runs = [ecosim.simulate("holling", replicate=n, warmup=0, duration=2**15) for n in range(2)]
        >>> list(phases(runs, columns=("diversity",)))
        ['switches', 'values', 'arrivals', 'fits', 'spectra', 'estimates', 'coverage']
    """
    study = StudyView.of(runs, discard)
    sheets = Sheets()
    for point in study.points:
        switches, split = (list(part) for part in zip(*split_phases(point.runs, jump), strict=True))
        if not any(split):
            continue
        _add_switches(sheets, point, switches)
        averages = [_averages(run, parts) for run, parts in zip(point.runs, split, strict=True)]
        seen = {phase for parts in split for phase in parts}
        for phase in sorted(seen, key=lambda name: name == HIGH):
            for quantity, note in _NOTES.items():
                values = [found[phase][quantity] for found in averages if phase in found]
                sheets.average(within(point.label, phase), quantity, values, note)
        # The run that shows most of both phases.
        shortest = [min((part.stop - part.start for part in parts.values()), default=0) for parts in split]
        example = max(range(len(split)), key=lambda place: (len(split[place]), shortest[place]))
        _add_example(sheets, point.label, point.runs[example])
        for column in choose_columns(point.runs, columns):
            _add_spectra(sheets, point, split, column, (fit_from, fit_to))
    if "values" not in (tables := sheets.tables()):
        raise NoDataError("no run has a sample")
    return tables
