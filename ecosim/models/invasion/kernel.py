"""Draws resident communities."""

import math

from ecosim._typing import Array
from ecosim.kernels.jit import inline, kernel
from ecosim.kernels.random import uniform

SEARCH_LIMIT = 1_000_000


@inline
def _coexist(matrix: Array, growth: Array, size: int, factors: Array, x: Array) -> bool:
    """Whether symmetric residents have a stable, positive equilibrium whose rarest member grows slowest."""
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
        if x[i] < x[rarest]:
            rarest = i
        slowest = min(slowest, growth[i])
    return x[rarest] > 0 and growth[rarest] == slowest


@kernel
def draw_residents(
    growth: Array, competition: float, rng: Array, matrices: Array, logs: Array, factors: Array, x: Array
) -> bool:
    """Fill each draw's matrix, unless `competition` is negative, and its start. False if the search fails."""
    size = len(growth)
    for draw in range(len(matrices)):
        matrix, tries = matrices[draw], SEARCH_LIMIT * 25 // max(25, size * size)
        while competition >= 0:
            for i in range(size):
                matrix[i, i] = -1 / growth[i]
                for j in range(i):
                    matrix[i, j] = matrix[j, i] = -competition * uniform(rng)
            if _coexist(matrix, growth, size, factors, x):
                break
            tries -= 1
            if not tries:
                return False
        for i in range(size):
            logs[draw, i] = math.log(uniform(rng))
    return True
