"""One Runge-Kutta step of the densities, between extinctions."""

import math
from typing import Any, NamedTuple

from ecosim._typing import Array
from ecosim.kernels import tableau
from ecosim.kernels.jit import inline, peek, routine
from ecosim.kernels.simd import (
    LANES,
    any_below,
    fma,
    larger,
    largest,
    load,
    magnitude,
    smaller,
    splat,
    store,
    total,
)
from ecosim.models.network import loners
from ecosim.models.network.graph import Graph
from ecosim.models.network.species import Species

STAGES = 7
LAST = STAGES - 1
_RK4_NODES = (0.0, 0.5, 0.5, 1.0, 1.0, 1.0, 1.0)


class System(NamedTuple):
    """Just what a step reads, and its work arrays."""

    size: int
    amplitude: float
    frequency: float  # angular
    adaptive: bool
    slopes: Array  # a row per stage; row 0 is at the step's start and the last is at its end
    weighted: Array  # k ρ
    crowd: Array  # k ρ + Σ' k ρ
    loners: loners.Loners


@inline
def prey_growth(system: System, time: float) -> float:
    return 1.0 + system.amplitude * math.sin(system.frequency * time) if system.amplitude else 1.0


@inline
def _combine(system: System, species: Species, row: Any, step: float, out: Array) -> float:
    """Set out = density + step × (row · slopes), fill `weighted` and `crowd`, and return Σ f ρ."""
    padded, stride = len(species.trait), system.slopes.shape[1]
    eaten = splat(0.0)
    for i in range(0, padded, LANES):
        y = load(species.density, i)
        for stage in range(len(row)):
            y = fma(splat(step * row[stage]), load(system.slopes, stage * stride + i), y)
        store(out, i, y)
        weighted = y * load(species.trait, i)
        store(system.weighted, i, weighted)
        store(system.crowd, i, weighted)
        eaten = fma(y, load(species.growth, i), eaten)
    prey = species.density[padded]
    for stage in range(len(row)):
        prey += step * row[stage] * system.slopes[stage, padded]
    out[padded] = prey
    return total(eaten)


@inline
def _slope(
    system: System, species: Species, graph: Graph, y: Array, eaten: float, time: float, stage: int
) -> None:
    padded, offset = len(species.trait), stage * system.slopes.shape[1]
    for link in range(graph.links[0]):
        a, b = peek(graph.ends, 2 * link), peek(graph.ends, 2 * link + 1)
        from_a, from_b = system.weighted[a], system.weighted[b]
        system.crowd[a] += from_b
        system.crowd[b] += from_a
    prey = y[padded]
    fed, starved = splat(prey), splat(prey - 1.0)
    for i in range(0, padded, LANES):
        gain = load(species.growth, i) - load(species.crowding, i) * load(system.crowd, i)
        store(system.slopes, offset + i, load(y, i) * fma(fed, gain, starved * load(species.death, i)))
    system.slopes[stage, padded] = prey * (prey_growth(system, time) * (1.0 - prey) - eaten / system.size)


@routine
def first_slope(system: System, species: Species, graph: Graph, time: float, out: Array) -> None:
    for i in range(system.slopes.shape[1]):
        system.slopes[0, i] = 0.0
    _slope(system, species, graph, out, _combine(system, species, (0.0,), 0.0, out), time, 0)


@inline
def _adaptive_stage(system: System, species: Species, stage: int, step: float, out: Array) -> float:
    if stage == 1:
        return _combine(system, species, tableau.ROW1, step, out)
    if stage == 2:
        return _combine(system, species, tableau.ROW2, step, out)
    if stage == 3:
        return _combine(system, species, tableau.ROW3, step, out)
    if stage == 4:
        return _combine(system, species, tableau.ROW4, step, out)
    if stage == 5:
        return _combine(system, species, tableau.ROW5, step, out)
    return _combine(system, species, tableau.ROW6, step, out)


@inline
def _rk4_stage(system: System, species: Species, stage: int, step: float, out: Array) -> float:
    if stage == 1:
        return _combine(system, species, (0.5,), step, out)
    if stage == 2:
        return _combine(system, species, (0.0, 0.5), step, out)
    if stage == 3:
        return _combine(system, species, (0.0, 0.0, 1.0), step, out)
    return _combine(system, species, (1 / 6, 1 / 3, 1 / 3, 1 / 6), step, out)


@inline
def _relative_error(system: System, species: Species, step: float, out: Array) -> float:
    padded, stride = len(species.trait), system.slopes.shape[1]
    worst, lowest, checksum = splat(0.0), splat(1.0), splat(0.0)
    for i in range(0, padded + LANES, LANES):
        error = splat(0.0)
        for stage in range(STAGES):
            error = fma(splat(tableau.ERROR[stage]), load(system.slopes, stage * stride + i), error)
        y = load(out, i)
        worst, lowest = larger(magnitude(error) / y, worst), smaller(y, lowest)
        checksum = checksum + (y + error)  # comparisons skip NaN; a sum keeps it
    if not math.isfinite(total(checksum)) or any_below(lowest, splat(1e-300)):
        return math.inf
    return step * largest(worst) if system.adaptive else 0.0


@routine
def take_step(
    system: System, species: Species, graph: Graph, time: float, step: float, out: Array
) -> tuple[float, bool]:
    """Put the densities at time + step in `out`, given the first slope.

    Returns the largest relative error, or infinity if a density is not finite and positive,
    and whether the last slope is the one that `first_slope` would give, to the bit.
    """
    inverted = loners.invert(system.loners, species, graph, system.slopes, step)
    for stage in range(1, STAGES):
        if system.adaptive:
            eaten, node = _adaptive_stage(system, species, stage, step, out), tableau.NODES[stage]
        elif 3 < stage < LAST:
            continue
        else:
            eaten, node = _rk4_stage(system, species, stage, step, out), _RK4_NODES[stage]
        if inverted:
            eaten += loners.eaten_besides(system.loners, inverted, species, out)
        _slope(system, species, graph, out, eaten, time + node * step, stage)
        if inverted:
            loners.set_slopes(system.loners, inverted, species, out, system.slopes, stage)
    error = _relative_error(system, species, step, out)
    loners.restore(system.loners, inverted, species, out, system.slopes)
    return error, not inverted


@inline
def safe_step(system: System, species: Species, graph: Graph, step: float) -> float:
    """Shorten `step` until no ln ρ changes by over 0.8 at its first slope, or a loner keeps its allowance."""
    fastest = splat(0.0)
    for block in range(0, len(species.density), LANES):
        if not loners.may_collapse(system.loners, species, system.slopes, block, step):
            fastest = larger(magnitude(load(system.slopes, block)) / load(species.density, block), fastest)
            continue
        for i in range(block, block + LANES):
            if loners.collapses(species, graph, system.slopes, i, step):
                step = min(step, loners.longest_step(system.loners, species, i))
            else:
                fastest = larger(splat(abs(system.slopes[0, i]) / species.density[i]), fastest)
    return min(step, 0.8 / largest(fastest))
