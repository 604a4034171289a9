"""One Runge-Kutta step of all the densities, between extinctions.

The adaptive method follows ln ρ, in which nearly every species allows a long step. Its stages hold only the
change since the step's start, so single precision will do for them. The densities are always doubles.
"""

import math
from typing import NamedTuple

import numpy as np

from ecosim._typing import Array
from ecosim.kernels.jit import inline, peek, routine
from ecosim.kernels.simd import (
    WIDE,
    any_beyond,
    exp,
    fma,
    larger,
    largest,
    load_wide,
    magnitude,
    smaller,
    splat_wide,
    store,
    times_exp,
    total,
)
from ecosim.kernels.tableau import ERROR, STAGES
from ecosim.models.network.graph import Graph
from ecosim.models.network.species import CROWDING, DEATH, GROWTH, WEIGHT, Species

LAST = STAGES - 1
# Rows of `rows`, after the slopes of the stages.
START, FACTOR, MISS = STAGES, STAGES + 1, STAGES + 2
ROWS = STAGES + 3
FAINT = 1e-19  # a lower density weighs nothing, and would be slow in single precision
MOST_CHANGE = 6.0  # of ln ρ in one step
_ERROR = np.array(ERROR)


class System(NamedTuple):
    """Just what a step reads, and its work arrays."""

    size: int
    amplitude: float
    frequency: float  # angular
    adaptive: bool
    tolerance: float
    weights: Array  # the method's tableau
    nodes: Array
    rows: Array  # by species: slopes of ln ρ; ρ at the start; its factor in an rk4 stage; and the error
    crowds: Array  # by vector of species: k ρ, and then k ρ + Σ' k ρ, so that both share a cache line
    prey: Array  # its slope in each stage
    failed: Array  # the species whose error is over the tolerance


@inline
def prey_growth(system: System, time: float) -> float:
    return 1.0 + system.amplitude * math.sin(system.frequency * time) if system.amplitude else 1.0


@inline
def _densities(system: System, species: Species, stage: int, step: float) -> float:
    """Fill `crowds` for a stage, and return Σ f ρ."""
    rows, lean, width = system.rows, species.lean, len(species.trait)
    stride, eaten = rows.shape[1], splat_wide(species.density, 0.0)
    for i in range(0, width, WIDE):
        change = splat_wide(rows, 0.0)
        for earlier in range(stage):
            change = fma(peek(system.weights[stage], earlier), load_wide(rows, earlier * stride + i), change)
        if system.adaptive:
            factor = exp(smaller(larger(change * step, -MOST_CHANGE), MOST_CHANGE))
        else:
            factor = fma(change, step, 1.0)
            store(rows, FACTOR * stride + i, factor)
        density = load_wide(rows, START * stride + i) * factor
        weighted = density * load_wide(lean, WEIGHT * width + i)
        store(system.crowds, 2 * i, weighted)
        store(system.crowds, 2 * i + WIDE, weighted)
        eaten = eaten + density * load_wide(lean, GROWTH * width + i)
    return total(eaten)


@inline
def _gather(crowds: Array, graph: Graph) -> None:
    ends, block = graph.ends, np.uint64(~np.uint64(WIDE - 1))
    for link in range(graph.links[0]):
        a, b = np.uint64(peek(ends, 2 * link)), np.uint64(peek(ends, 2 * link + 1))
        a, b = a + (a & block), b + (b & block)
        from_a, from_b = crowds[a], crowds[b]
        crowds[a + np.uint64(WIDE)] += from_b
        crowds[b + np.uint64(WIDE)] += from_a


@routine
def take_stage(
    system: System, species: Species, graph: Graph, stage: int, time: float, step: float, unseen: float
) -> None:
    """Set the slopes of one stage. `unseen` is any part of Σ f ρ that the rows lack."""
    rows, lean, width, change = system.rows, species.lean, len(species.trait), 0.0
    for earlier in range(stage):
        change += step * system.weights[stage, earlier] * system.prey[earlier]
    factor = math.exp(min(change, MOST_CHANGE)) if system.adaptive else 1 + change
    prey, eaten = species.density[width] * factor, _densities(system, species, stage, step) + unseen
    system.prey[stage] = prey_growth(system, time) * (1.0 - prey) - eaten / system.size
    system.prey[stage] *= 1.0 if system.adaptive else factor
    _gather(system.crowds, graph)
    for i in range(0, width, WIDE):
        crowd = load_wide(lean, CROWDING * width + i) * load_wide(system.crowds, 2 * i + WIDE)
        slope = fma(
            load_wide(lean, GROWTH * width + i) - crowd,
            prey,
            load_wide(lean, DEATH * width + i) * (prey - 1.0),
        )
        if not system.adaptive:
            slope = slope * load_wide(rows, FACTOR * rows.shape[1] + i)
        store(rows, stage * rows.shape[1] + i, slope)


@routine
def first_stage(system: System, species: Species, graph: Graph, time: float) -> None:
    for i in range(0, len(species.trait), WIDE):
        store(system.rows, START * system.rows.shape[1] + i, larger(load_wide(species.density, i), FAINT))
    take_stage(system, species, graph, 0, time, 0.0, 0.0)


@routine
def finish_step(system: System, species: Species, step: float, out: Array) -> tuple[int, float, float]:
    """Put the densities in `out`. Returns how many species failed, the worst error, and the prey's.

    Errors are over the tolerance, and infinite for a density that is not finite and positive.
    """
    rows, width, last = system.rows, len(species.trait), len(system.nodes) - 1
    stride, worst, failures = rows.shape[1], splat_wide(rows, 0.0), 0
    for i in range(0, width, WIDE):
        change = error = splat_wide(rows, 0.0)
        for stage in range(last + 1):
            slope = load_wide(rows, stage * stride + i)
            change, error = (
                fma(peek(system.weights[last], stage), slope, change),
                fma(peek(_ERROR, stage), slope, error),
            )
        change, density = change * step, load_wide(species.density, i)
        if system.adaptive:
            miss = larger(
                magnitude(change) * 4 - (4 * MOST_CHANGE - 1), magnitude(error) * (step / system.tolerance)
            )
            store(out, i, times_exp(density, smaller(larger(change, -MOST_CHANGE), MOST_CHANGE)))
        else:
            density = fma(density, change, density)
            miss = larger(magnitude(change) * 1e-30, 0.0 - change)
            store(out, i, density)
        worst = larger(miss, worst)
        if any_beyond(miss, 1.0):
            store(rows, MISS * stride + i, miss)
            for j in range(i, min(i + WIDE, system.size)):
                system.failed[failures] = j
                failures += not rows[MISS, j] <= 1
    prey_change = prey_error = 0.0
    for stage in range(last + 1):
        prey_change += step * system.weights[last, stage] * system.prey[stage]
        prey_error += step * _ERROR[stage] * system.prey[stage] * system.adaptive
    out[width] = species.density[width] * (math.exp(prey_change) if system.adaptive else 1 + prey_change)
    is_sound = 0 < out[width] < math.inf and math.isfinite(prey_error)
    return (
        failures,
        largest(worst) * system.adaptive,
        abs(prey_error) / system.tolerance if is_sound else math.inf,
    )
