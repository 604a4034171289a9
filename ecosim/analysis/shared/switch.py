"""Finds the switch from a low-diversity phase to a high one, from the data alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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
    relapse: int | None = None  # the sample at which the high phase ends, if it does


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


def find_episode(diversity: Array, jump: float = JUMP) -> Switch | None:
    """The first switch, even if the low phase returns. A phase must last for a hundredth of the run."""
    width = max(_MIN_SAMPLES, len(diversity) // 100)
    levels = np.median(diversity[: len(diversity) // width * width].reshape(-1, width), axis=1)
    high = levels > levels.max(initial=0) / np.sqrt(jump)
    if not high.any():
        return None
    falls = np.flatnonzero(np.maximum.accumulate(high) & ~high)
    for fall in falls[np.diff(falls, prepend=-9) > 1]:
        if switch := find_switch(diversity[: fall * width], jump):
            if len(low := np.flatnonzero(levels[fall:] < switch.divide)):
                last_high = np.flatnonzero(diversity[: (fall + low[0] + 1) * width] >= switch.divide)[-1]
                return replace(switch, relapse=int(min(last_high + 1, (fall + low[0]) * width)))
            break
    return find_switch(diversity, jump)


def split_phases(runs: Sequence[Run], jump: float = JUMP) -> list[tuple[Switch | None, Phases]]:
    """A replicate that never switches takes the phase that it resembles. If none does, there is one phase."""
    found = []
    for run in runs:
        diversity = run.series["diversity"]
        found.append(
            (find_episode(diversity, jump), len(diversity), np.median(diversity) if len(diversity) else 0)
        )
    divides = [switch.divide for switch, _, _ in found if switch]
    split: list[tuple[Switch | None, Phases]] = []
    for switch, length, typical in found:
        if switch:
            split.append(
                (switch, {LOW: slice(0, switch.start), HIGH: slice(switch.stop, switch.relapse or length)})
            )
        else:
            phase = SINGLE if not divides else HIGH if typical > np.median(divides) else LOW
            split.append((None, {phase: slice(0, length)} if length else {}))
    return split
