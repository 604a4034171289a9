"""Finds the switch from a low-diversity phase to a high one, from the data alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecosim._typing import Array
from ecosim.run import Run

PHASES = LOW, HIGH, SINGLE = "low phase", "high phase", "one phase"
JUMP = 5.0
_MIN_SAMPLES = 16
Phases = dict[str, slice]  # the samples of one run that are in each phase


@dataclass
class Switch:
    """Samples before `start` are in the low phase, and those from `stop` on are in the high one."""

    start: int
    stop: int
    divide: float  # the geometric mean of the two phases' median diversities


def find_switch(diversity: Array, jump: float = JUMP) -> Switch | None:
    """The least-squares step in ln D counts if it is `jump`-fold, and the two sides barely overlap."""
    if (length := len(diversity)) < 2 * _MIN_SAMPLES:
        return None
    logs = np.log(diversity.astype(float))
    places = np.arange(_MIN_SAMPLES, length - _MIN_SAMPLES + 1)
    deficit = -np.cumsum(logs - logs.mean())[places - 1]
    split = int(places[np.argmax(deficit / np.sqrt(places * (length - places)))])
    low, low_top = np.quantile(logs[:split], [0.5, 0.9])
    high_bottom, high = np.quantile(logs[split:], [0.1, 0.5])
    if high - low < np.log(jump) or high_bottom <= low_top:
        return None
    start = int(np.flatnonzero(logs[:split] <= low_top)[-1]) + 1
    return Switch(start, split + int(np.argmax(logs[split:] >= high_bottom)), float(np.exp((low + high) / 2)))


def split_phases(runs: Sequence[Run], jump: float = JUMP) -> list[tuple[Switch | None, Phases]]:
    """A replicate that never switches takes the phase that it resembles. If none does, there is one phase."""
    found = []
    for run in runs:
        diversity = run.series["diversity"]
        found.append(
            (find_switch(diversity, jump), len(diversity), np.median(diversity) if len(diversity) else 0)
        )
    divides = [switch.divide for switch, _, _ in found if switch]
    split: list[tuple[Switch | None, Phases]] = []
    for switch, length, typical in found:
        if switch:
            split.append((switch, {LOW: slice(0, switch.start), HIGH: slice(switch.stop, length)}))
        else:
            phase = SINGLE if not divides else HIGH if typical > np.median(divides) else LOW
            split.append((None, {phase: slice(0, length)} if length else {}))
    return split
