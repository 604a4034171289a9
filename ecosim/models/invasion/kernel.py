"""Draws resident communities, and integrates dx/dt = x (r + αx) until it settles.

The variable is ln x, so that a species can sink below the threshold and still come back.
"""

import math
from typing import NamedTuple

import numpy as np

from ecosim._typing import Array
from ecosim.kernels import tableau
from ecosim.kernels.jit import inline, kernel, routine
from ecosim.kernels.random import uniform

SETTLED, UNSETTLED, UNBOUNDED, NO_COMMUNITY, RESIDENT_LOST = range(5)
SEARCH_LIMIT = 1_000_000
_AT_REST = 1e-9  # largest |d ln x / dt| of a settled survivor
_HUGE = math.log(1e12)
_MAX_STEPS = 2_000_000
_ROWS = ((), tableau.ROW1, tableau.ROW2, tableau.ROW3, tableau.ROW4, tableau.ROW5, tableau.ROW6)
_WEIGHTS = np.array([[*row, *[0.0] * (7 - len(row))] for row in _ROWS])


class Rules(NamedTuple):
    growth: Array  # residents, then the invader
    fixed: bool
    resident_competition: float
    invader_competition: float
    inoculum: float
    threshold: float
    tolerance: float
    max_time: float


class Work(NamedTuple):
    log: Array
    trial: Array
    x: Array
    rates: Array  # a row per stage
    factors: Array


@inline
def _rates(matrix: Array, growth: Array, size: int, log: Array, work: Work, stage: int) -> None:
    for i in range(size):
        work.x[i] = math.exp(max(log[i], -100.0))  # far smaller values are slow, and add nothing
    for i in range(size):
        rate = growth[i]
        for j in range(size):
            rate += matrix[i, j] * work.x[j]
        work.rates[stage, i] = rate


@inline
def _try_step(matrix: Array, growth: Array, size: int, work: Work, step: float) -> float:
    for stage in range(1, 7):
        for i in range(size):
            slope = 0.0
            for earlier in range(stage):
                slope += _WEIGHTS[stage, earlier] * work.rates[earlier, i]
            work.trial[i] = work.log[i] + step * slope
        _rates(matrix, growth, size, work.trial, work, stage)
    worst = 0.0
    for i in range(size):
        error = 0.0
        for stage in range(7):
            error += tableau.ERROR[stage] * work.rates[stage, i]
        worst = max(worst, abs(step * error)) if math.isfinite(error) else math.inf
    return worst


@inline
def _stable_step(matrix: Array, size: int, x: Array) -> float:
    """By Gershgorin's bound. At the edge of stability the state would jitter, and never settle."""
    bound = 1e-3
    for i in range(size):
        row = 0.0
        for j in range(size):
            row += abs(matrix[i, j]) * x[j]
        bound = max(bound, row)
    return 2.8 / bound


@routine
def _settle(matrix: Array, rules: Rules, size: int, work: Work, fell: Array) -> int:
    """Advance `work.log`. `fell` gets the time of each species' last fall below the threshold."""
    time, step, floor = 0.0, 0.1, math.log(rules.threshold)
    _rates(matrix, rules.growth, size, work.log, work, 0)
    for _ in range(_MAX_STEPS):
        error = _try_step(matrix, rules.growth, size, work, step) / rules.tolerance
        if error > 1:
            step *= max(0.2, 0.8 * error**-0.2)
            continue
        at_rest = True
        for i in range(size):
            before, after, rate = work.log[i], work.trial[i], work.rates[6, i]
            if after > _HUGE:
                return UNBOUNDED
            if after < floor <= before:
                fell[i] = time + step * (before - floor) / (before - after)
            work.log[i], work.rates[0, i] = after, rate
            at_rest &= rate < 0 if after < floor else abs(rate) < _AT_REST
        time += step
        if at_rest:
            return SETTLED
        if time >= rules.max_time:
            break
        step = min(step * (3.0 if error < 1e-3 else 0.8 * error**-0.2), _stable_step(matrix, size, work.x))
    return UNSETTLED


@inline
def _coexist(matrix: Array, growth: Array, size: int, work: Work) -> bool:
    """Whether symmetric residents have a stable, positive equilibrium whose rarest member grows slowest."""
    factors, x = work.factors, work.x
    for i in range(size):
        x[i] = growth[i]
        for j in range(size):
            factors[i, j] = -matrix[i, j]
    for pivot in range(size):
        if factors[pivot, pivot] <= 0:  # -α is not positive definite
            return False
        for i in range(pivot + 1, size):
            ratio = factors[i, pivot] / factors[pivot, pivot]
            x[i] -= ratio * x[pivot]
            for j in range(pivot + 1, size):
                factors[i, j] -= ratio * factors[pivot, j]
    rarest, slowest = size - 1, math.inf
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            x[i] -= factors[i, j] * x[j]
        x[i] /= factors[i, i]
        rarest, slowest = i if x[i] < x[rarest] else rarest, min(slowest, growth[i])
    return x[rarest] > 0 and growth[rarest] == slowest


@inline
def _draw_residents(matrix: Array, rules: Rules, size: int, work: Work, rng: Array) -> bool:
    for _ in range(SEARCH_LIMIT * 25 // max(25, size * size)):
        for i in range(size):
            matrix[i, i] = -1 / rules.growth[i]
            for j in range(i):
                matrix[i, j] = matrix[j, i] = -rules.resident_competition * uniform(rng)
        if _coexist(matrix, rules.growth, size, work):
            return True
    return False


@kernel
def invade(
    rules: Rules,
    work: Work,
    rng: Array,
    matrices: Array,
    before: Array,
    after: Array,
    fell: Array,
    status: Array,
) -> None:
    """Run a draw for each row of the outputs. With fixed residents, `matrices` comes filled."""
    size = len(rules.growth) - 1
    for draw in range(len(status)):
        matrix = matrices[draw]
        if not (rules.fixed or _draw_residents(matrix, rules, size, work, rng)):
            status[draw] = NO_COMMUNITY
            return
        for i in range(size):
            work.log[i] = math.log(uniform(rng))
        residents = _settle(matrix, rules, size, work, fell[draw])
        weakest = 0
        for i in range(size):
            before[draw, i] = math.exp(work.log[i])
            weakest = i if work.log[i] < work.log[weakest] else weakest
        if rules.fixed and residents == SETTLED and before[draw, weakest] < rules.threshold:
            status[draw] = RESIDENT_LOST
            return
        for i in range(size):
            coupling = matrix[weakest, weakest] if i == weakest else rules.invader_competition
            matrix[i, size] = matrix[size, i] = coupling
        matrix[size, size], work.log[size] = -1 / rules.growth[size], math.log(rules.inoculum)
        invaded = residents if residents == UNBOUNDED else _settle(matrix, rules, size + 1, work, fell[draw])
        status[draw] = max(residents, invaded)
        for i in range(size + 1):
            after[draw, i] = math.exp(work.log[i])
