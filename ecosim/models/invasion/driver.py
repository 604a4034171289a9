"""Hands draws of the invasion model to the kernel, and names their outcomes."""

import math

import numpy as np

from ecosim._typing import Array
from ecosim.errors import RunFailedError
from ecosim.kernels.simd import WIDE
from ecosim.models.base import Chunk, State
from ecosim.models.invasion import OUTCOMES, InvasionParameters, kernel
from ecosim.models.invasion.settling import SETTLED, UNBOUNDED, UNSETTLED, settle
from ecosim.models.invasion.stepping import new_lanes

_CHUNK_WORK = 5000  # draws, times the square of the number of species


def _classify(alive: Array, weakest: Array, status: Array) -> Array:
    lost = (~alive[:, :-1]).sum(axis=1)
    conditions = {
        "unbounded": status == UNBOUNDED,
        "unsettled": status == UNSETTLED,
        "fails": ~alive[:, -1],
        "coexists": lost == 0,
        "replaces": (lost == 1) & ~alive[np.arange(len(alive)), weakest],
        "takes_over": lost == alive.shape[1] - 1,
    }
    return np.select(list(conditions.values()), list(conditions), "displaces")


def _exp(logs: Array) -> Array:
    """NumPy's own may round an entry by its place in the array, and so by the size of the chunk."""
    return np.reshape(list(map(math.exp, logs.ravel().tolist())), logs.shape)


def _invade(p: InvasionParameters, rng: Array, count: int) -> tuple[Array, ...]:
    """Each draw's matrix, its abundances before and after, when its species fell, and how it ended."""
    growth = np.array([*p.resident_growth, p.invader_growth])
    size = len(p.resident_growth)
    draws = np.arange(count)
    matrices = np.zeros((count, size + 1, size + 1))
    logs, fell = np.zeros((2, count, size + 1))
    status = np.zeros(count, np.int64)
    competition = p.resident_competition
    if p.interactions is not None:
        matrices[:, :-1, :-1] = p.interactions
        competition = -1.0  # on which the kernel draws no matrix
    factors, x = np.zeros((size, size)), np.zeros(size)
    if not kernel.draw_residents(growth[:-1], competition, rng, matrices, logs, factors, x):
        raise RunFailedError(
            f"a bounded search found no community in which these {size} residents coexist with the "
            "slowest grower rarest; lower resident_competition, or use fewer residents"
        )
    limits = (p.threshold, p.tolerance, p.max_time)
    settle(new_lanes(size), growth[:-1], matrices, logs, fell, status, limits)
    before, weakest = _exp(logs[:, :-1]), logs[:, :-1].argmin(axis=1)
    if p.interactions is not None and (before[status == SETTLED] < p.threshold).any():
        raise RunFailedError(
            "the residents do not coexist under the given interactions, so none can be invaded"
        )
    logs[:, -1] = math.log(p.inoculum)
    matrices[:, -1] = p.invader_competition
    matrices[draws, -1, weakest] = matrices[draws, weakest, weakest]  # as one of its parent's kind
    matrices[:, -1, -1] = -1 / growth[-1]
    matrices[:, :, -1] = matrices[:, -1]
    settle(new_lanes(size + 1), growth, matrices, logs, fell, status, limits)
    return matrices, before, _exp(logs), fell, status


def advance(p: InvasionParameters, state: State) -> Chunk:
    done = int(state["outcomes"].sum())
    count = min(p.draws - done, _CHUNK_WORK // (len(p.resident_growth) + 1) ** 2 + WIDE)
    matrices, before, after, fell, status = _invade(p, state["rng"], count)
    settled, bounded, draws = status == SETTLED, status != UNBOUNDED, np.arange(count)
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
