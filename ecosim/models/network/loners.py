"""Species that lose their last link at a high density, and collapse.

Their ρ falls as 1/t, which would hold the step of a whole large network short. With no neighbours, u = 1/ρ
obeys the linear equation du/dt = f ρ₀ - (f ρ₀ - d (1 - ρ₀)) u, so a step follows u in their places.
"""

from typing import NamedTuple

import numpy as np

from ecosim._typing import Array
from ecosim.kernels.jit import inline
from ecosim.kernels.simd import LANES, any_below, fma, larger, load, splat
from ecosim.models.network.graph import Graph
from ecosim.models.network.species import Species

_NOTABLE_FALL = 0.2  # of ln ρ in one step


class Loners(NamedTuple):
    allowance: float  # the most that f ρ × step may be; 0 where every species follows ρ
    niches: Array
    saved: Array  # ρ and its slope at the step's start


def new_loners(size: int, tolerance: float) -> Loners:
    # The prey still feels ρ, and a long step misjudges that spike by up to a tenth of f ρ × step / N.
    allowance = 10 * size * tolerance
    if allowance <= 0.5:  # ordinary steps are as long
        allowance = 0.0
    return Loners(allowance, np.empty(size, np.int32), np.empty((size, 2)))


@inline
def may_collapse(loners: Loners, species: Species, slopes: Array, block: int, step: float) -> bool:
    """A quick test of a whole vector of species, whatever their links."""
    if not loners.allowance:
        return False
    y = load(species.density, block)
    fall = fma(load(slopes, block), splat(step), y * splat(_NOTABLE_FALL))
    return any_below(larger(fall, splat(1.0) - y), splat(0.0))


@inline
def collapses(species: Species, graph: Graph, slopes: Array, i: int, step: float) -> bool:
    alone = i < len(graph.degree) and not graph.degree[i]
    return alone and species.density[i] > 1 and slopes[0, i] * step < -_NOTABLE_FALL * species.density[i]


@inline
def longest_step(loners: Loners, species: Species, i: int) -> float:
    return loners.allowance / (species.growth[i] * species.density[i])


@inline
def invert(loners: Loners, species: Species, graph: Graph, slopes: Array, step: float) -> int:
    """Put u and its slope in the places of the loners that collapse in this step, and count them."""
    count = 0
    for block in range(0, len(species.trait), LANES):
        if not may_collapse(loners, species, slopes, block, step):
            continue
        for i in range(block, block + LANES):
            if collapses(species, graph, slopes, i, step) and step <= longest_step(loners, species, i):
                density, slope = species.density[i], slopes[0, i]
                loners.niches[count], loners.saved[count, 0], loners.saved[count, 1] = i, density, slope
                species.density[i], slopes[0, i] = 1 / density, -slope / density**2
                count += 1
    return count


@inline
def eaten_besides(loners: Loners, count: int, species: Species, y: Array) -> float:
    """What Σ f y lacks of Σ f ρ."""
    eaten = 0.0
    for i in loners.niches[:count]:
        eaten += species.growth[i] * (1 / y[i] - y[i])
    return eaten


@inline
def set_slopes(loners: Loners, count: int, species: Species, y: Array, slopes: Array, stage: int) -> None:
    prey = y[len(species.trait)]
    for i in loners.niches[:count]:
        fed = species.growth[i] * prey
        slopes[stage, i] = fed - (fed - species.death[i] * (1 - prey)) * y[i]


@inline
def restore(loners: Loners, count: int, species: Species, y: Array, slopes: Array) -> None:
    """Back to ρ, at both ends of the step."""
    for n in range(count):
        i = loners.niches[n]
        species.density[i], slopes[0, i] = loners.saved[n, 0], loners.saved[n, 1]
        y[i] = 1 / y[i]
        slopes[len(slopes) - 1, i] *= -(y[i] ** 2)
