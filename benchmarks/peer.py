"""`invasion` against heyoka, a Taylor integrator that also puts draws in SIMD lanes.

Both integrate ln x from the same starts to the same tolerance, and compile time is left out. heyoka is
told each draw's settling times, and gets the draws in the order of those, so that no lane waits.
"""

import math
import time
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

import ecosim
from benchmarks.report import Row
from ecosim._typing import Array
from ecosim.models.invasion.settling import settle
from ecosim.models.invasion.stepping import new_lanes

_LANES, _DRAWS, _TOLERANCE = 8, 400, 1e-6
_LIMITS = 2.0 ** (np.arange(8, 68) / 4)


@cache
def _integrator(size: int) -> Any:
    import heyoka

    logs = heyoka.make_vars(*(f"u{i}" for i in range(size)))
    xs = [heyoka.exp(log) for log in logs]
    rates = [
        heyoka.sum([heyoka.par[size * size + i], *(heyoka.par[i * size + j] * xs[j] for j in range(size))])
        for i in range(size)
    ]
    return heyoka.taylor_adaptive_batch(
        list(zip(logs, rates, strict=True)), np.zeros((size, _LANES)), tol=_TOLERANCE
    )


def _settle(growth: Array, matrices: Array, start: Array, limit: float) -> tuple[Array, Array]:
    logs, status = start.copy(), np.zeros(len(start), np.int64)
    settle(
        new_lanes(len(growth)), growth, matrices, logs, np.zeros_like(logs), status, (1e-7, _TOLERANCE, limit)
    )
    return logs, status


def _race(growth: Array, matrices: Array, start: Array) -> tuple[Array, float, float]:
    """Our final state, heyoka's seconds, and the greatest difference between their abundances."""
    size, ours = len(growth), _settle(growth, matrices, start, 1e5)[0]
    unsettled = np.array([_settle(growth, matrices, start, limit)[1] for limit in _LIMITS]) > 0
    times = _LIMITS[(unsettled.sum(axis=0) - 1).clip(0)]  # a little short, in heyoka's favour
    parameters = np.column_stack(
        [matrices[:, :size, :size].reshape(len(start), -1), np.tile(growth, (len(start), 1))]
    )
    integrator, seconds, gap = _integrator(size), 0.0, 0.0
    for batch in np.argsort(times).reshape(-1, _LANES):
        integrator.state[:], integrator.pars[:] = start[batch, :size].T, parameters[batch].T
        integrator.set_time(0.0)
        ends, started = times[batch].tolist(), time.process_time()
        integrator.propagate_until(ends)
        seconds += time.process_time() - started
        gap = max(gap, np.median(abs(np.exp(integrator.state.T) - np.exp(ours[batch, :size]))))
    return ours, seconds, gap


def peer() -> Iterator[Row]:
    ecosim.simulate("invasion")
    rng, own, theirs, gap, points = np.random.default_rng(1), 0.0, 0.0, 0.0, 20
    for _ in range(points):
        growth = np.array([1, 1.5, rng.uniform(1, 2)])
        run = ecosim.simulate(
            "invasion", invader_growth=growth[2], invader_competition=-rng.random(), draws=_DRAWS
        )
        own, logs = own + run.cpu_seconds, np.log(rng.random((_DRAWS, 3)))
        for size in (2, 3):
            logs[:, 2] = math.log(0.01)
            logs, seconds, found = _race(growth[:size], run.final["interactions"], logs)
            theirs, gap = theirs + seconds, max(gap, found)
    each = 1e6 / points / _DRAWS
    detail = (
        f"{own * each:.1f} µs a draw with its records, against {theirs * each:.1f}; they agree to {gap:.0e}"
    )
    yield Row("invasion, against heyoka's batches of eight", theirs / own, "×", at_least=1, detail=detail)
