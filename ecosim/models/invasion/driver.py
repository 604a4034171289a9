"""Hands draws of the invasion model to the kernel, and names their outcomes."""

import numpy as np

from ecosim._typing import Array
from ecosim.errors import RunFailedError
from ecosim.models.base import Chunk, State
from ecosim.models.invasion import OUTCOMES, InvasionParameters, kernel

_CHUNK_WORK = 5000  # draws, times the square of the number of species


def _classify(alive: Array, weakest: Array, status: Array) -> Array:
    lost = (~alive[:, :-1]).sum(axis=1)
    conditions = {
        "unbounded": status == kernel.UNBOUNDED,
        "unsettled": status == kernel.UNSETTLED,
        "fails": ~alive[:, -1],
        "coexists": lost == 0,
        "replaces": (lost == 1) & ~alive[np.arange(len(alive)), weakest],
        "takes_over": lost == alive.shape[1] - 1,
    }
    return np.select(list(conditions.values()), list(conditions), "displaces")


def advance(p: InvasionParameters, state: State) -> Chunk:
    size, done = len(p.resident_growth) + 1, int(state["outcomes"].sum())
    count = min(p.draws - done, _CHUNK_WORK // size**2 + 1)
    matrices, before = np.zeros((count, size, size)), np.zeros((count, size - 1))
    after, fell, status = np.zeros((count, size)), np.zeros((count, size)), np.zeros(count, np.int64)
    if p.interactions is not None:
        matrices[:, :-1, :-1] = p.interactions
    growth = np.array([*p.resident_growth, p.invader_growth])
    settings = (getattr(p, name) for name in kernel.Rules._fields[2:])
    rules = kernel.Rules._make([growth, p.interactions is not None, *settings])
    work = kernel.Work(
        np.zeros(size), np.zeros(size), np.zeros(size), np.zeros((7, size)), np.zeros((size, size))
    )
    kernel.invade(rules, work, state["rng"], matrices, before, after, fell, status)
    if kernel.NO_COMMUNITY in status:
        raise RunFailedError(
            f"a bounded search found no community in which these {size - 1} residents coexist with the "
            "slowest grower rarest; lower resident_competition, or use fewer residents"
        )
    if kernel.RESIDENT_LOST in status:
        raise RunFailedError(
            "the residents do not coexist under the given interactions, so none can be invaded"
        )

    settled, bounded, draws = status == kernel.SETTLED, status != kernel.UNBOUNDED, np.arange(count)
    alive, weakest = after >= p.threshold, before.argmin(axis=1)
    extinct = ~alive & settled[:, None]
    after[extinct], after[~bounded] = 0, np.nan
    outcome = _classify(alive, weakest, status)
    state["outcomes"] += [np.count_nonzero(outcome == name) for name in OUTCOMES]
    roles = np.column_stack([after[draws, weakest], after[draws, before.argmax(axis=1)], after[:, -1]])
    state["sums"] += roles[bounded].sum(axis=0)
    draw, species = np.nonzero(extinct)
    final = {"interactions": matrices, "abundance": after, "resident_abundance": before}
    records = {
        "events": {"time": fell[extinct], "species": species, "draw": done + draw},
        "final": final | {"outcome": outcome, "settled": settled},
    }
    return Chunk(records, (done + count) / p.draws)
