"""Integrates dx/dt = x (r + αx) until it settles, for many communities, each in a lane of its own.

The variable is ln x, so that a species can sink below the threshold and still come back. A lane that is done
takes the next community, and no lane's numbers depend on another's.
"""

import math
from typing import NamedTuple

import numpy as np

from ecosim._typing import Array
from ecosim.kernels.jit import inline, kernel
from ecosim.kernels.simd import (
    WIDE,
    aligned_zeros,
    exp,
    fma,
    larger,
    load_wide,
    magnitude,
    root,
    smaller,
    splat_wide,
    store,
)
from ecosim.kernels.tableau import ERROR, STAGES, WEIGHTS

SETTLED, UNSETTLED, UNBOUNDED = range(3)
_AT_REST = 1e-9  # largest |d ln x / dt| of a settled survivor
_HUGE = math.log(1e12)
_MAX_STEPS = 2_000_000
_ERROR = np.array(ERROR)
_STEP, _TIME, _MISS, _NEXT_STEP = range(4)


class Lanes(NamedTuple):
    """The last axis of each array is the lane."""

    matrix: Array
    log: Array
    trial: Array
    x: Array
    rates: Array  # by stage
    numbers: Array  # the step, the time, the error over the tolerance, and the step to try next
    draws: Array  # -1 in an idle lane
    steps: Array


def new_lanes(size: int) -> Lanes:
    shapes = ((size, size), (size,), (size,), (size,), (STAGES, size), (4,))
    return Lanes._make(
        [*(aligned_zeros(*shape, WIDE) for shape in shapes), np.full(WIDE, -1), np.zeros(WIDE, int)]
    )


@inline
def _try_step(lanes: Lanes, growth: Array, tolerance: float) -> None:
    width, step = len(growth) * WIDE, load_wide(lanes.numbers, _STEP * WIDE)
    for stage in range(1, STAGES):
        for i in range(0, width, WIDE):
            slope = splat_wide(growth, 0.0)
            for earlier in range(stage):
                slope = fma(WEIGHTS[stage, earlier], load_wide(lanes.rates, earlier * width + i), slope)
            trial = fma(step, slope, load_wide(lanes.log, i))
            store(lanes.trial, i, trial)
            store(lanes.x, i, exp(smaller(larger(trial, -100.0), 100.0)))  # far smaller values add nothing
        for i in range(len(growth)):
            rate = splat_wide(growth, growth[i])
            for j in range(0, width, WIDE):
                rate = fma(load_wide(lanes.matrix, i * width + j), load_wide(lanes.x, j), rate)
            store(lanes.rates, stage * width + i * WIDE, rate)
    worst, bound = splat_wide(growth, 1e-300), splat_wide(growth, 1e-3)
    for i in range(len(growth)):
        error = row = splat_wide(growth, 0.0)
        for stage in range(STAGES):
            error = fma(_ERROR[stage], load_wide(lanes.rates, stage * width + i * WIDE), error)
        for j in range(0, width, WIDE):
            row = fma(magnitude(load_wide(lanes.matrix, i * width + j)), load_wide(lanes.x, j), row)
        worst, bound = larger(magnitude(error), worst), larger(row, bound)
    miss = worst * step / tolerance
    store(lanes.numbers, _MISS * WIDE, miss)
    fourth = root(root(miss))
    wanted = step * smaller(larger(0.8 * root(root(fourth)) / fourth, 0.2), 3.0)  # nearly miss^-⅕
    # Gershgorin's bound. At the edge of stability the state would jitter, and never settle.
    store(lanes.numbers, _NEXT_STEP * WIDE, larger(smaller(wanted, 2.8 / bound), 0.2 * step))


@inline
def _accept(lanes: Lanes, lane: int, floor: float, fell: Array) -> int:
    """Returns UNSETTLED while the lane must go on."""
    time, step, at_rest, bounded = lanes.numbers[_TIME, lane], lanes.numbers[_STEP, lane], True, True
    for i in range(len(lanes.log)):
        before, after, rate = lanes.log[i, lane], lanes.trial[i, lane], lanes.rates[STAGES - 1, i, lane]
        if (after < floor) & (floor <= before):
            fell[lanes.draws[lane], i] = time + step * (before - floor) / (before - after)
        lanes.log[i, lane], lanes.rates[0, i, lane] = after, rate
        at_rest &= ((after < floor) & (rate < 0)) | ((after >= floor) & (abs(rate) < _AT_REST))
        bounded &= after <= _HUGE
    lanes.numbers[_TIME, lane] = time + step
    return UNBOUNDED if not bounded else SETTLED if at_rest else UNSETTLED


@inline
def _take_up(lanes: Lanes, lane: int, draw: int, growth: Array, matrices: Array, logs: Array) -> None:
    lanes.draws[lane], lanes.steps[lane], lanes.numbers[_STEP, lane], lanes.numbers[_TIME, lane] = (
        draw,
        0,
        0.1,
        0,
    )
    for i in range(len(growth)):
        lanes.log[i, lane], lanes.rates[0, i, lane] = logs[draw, i], growth[i]
    for j in range(len(growth)):
        x = math.exp(max(logs[draw, j], -100.0))
        for i in range(len(growth)):
            lanes.matrix[i, j, lane] = matrices[draw, i, j]
            lanes.rates[0, i, lane] += matrices[draw, i, j] * x


@kernel
def settle(
    lanes: Lanes,
    growth: Array,
    matrices: Array,
    logs: Array,
    fell: Array,
    status: Array,
    limits: tuple[float, float, float],
) -> None:
    """Advance the first len(growth) columns of `logs`, in each bounded draw, and worsen `status`.

    `fell` gets the time of each species' last fall below the threshold.
    """
    floor, tolerance, max_time = math.log(limits[0]), limits[1], limits[2]
    waiting = 0
    while True:
        busy = False
        for lane in range(WIDE):
            draw = lanes.draws[lane]
            if draw >= 0:
                outcome = _accept(lanes, lane, floor, fell) if lanes.numbers[_MISS, lane] <= 1 else UNSETTLED
                lanes.numbers[_STEP, lane] = lanes.numbers[_NEXT_STEP, lane]
                lanes.steps[lane] += 1
                if (
                    outcome != UNSETTLED
                    or lanes.numbers[_TIME, lane] >= max_time
                    or lanes.steps[lane] == _MAX_STEPS
                ):
                    status[draw], lanes.draws[lane] = max(status[draw], outcome), -1
                    for i in range(len(growth)):
                        logs[draw, i] = lanes.log[i, lane]
            while lanes.draws[lane] < 0 and waiting < len(status):
                if status[waiting] != UNBOUNDED:
                    _take_up(lanes, lane, waiting, growth, matrices, logs)
                waiting += 1
            busy |= lanes.draws[lane] >= 0
        if not busy:
            return
        _try_step(lanes, growth, tolerance)
