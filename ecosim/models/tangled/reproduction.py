"""Each species' chance to reproduce (Rikvold's equations 1 to 13)."""

import math
from typing import Any

from ecosim._typing import Array
from ecosim.kernels.jit import inline, peek
from ecosim.models.tangled.community import FORAGING, HOLLING, MODEL_B, World

# Rows of the work array, which has a column for each species.
CHANCE, COUNT, UPTAKE, EFFORT, FOOD, AVAILABLE, TAKEN = range(7)
WORK_ROWS = 7
_TINY = 1e-100  # spares a branch where a sum is zero; its reciprocal then multiplies only zeros


@inline
def _add(link: Any, power: int, to_eater: bool, source: Array, target: Array) -> None:
    weight = link.strength if power == 1 else link.strength * link.strength
    weight = weight * weight if power == 4 else weight
    if to_eater:
        target[link.eater] += weight * source[link.prey]
    else:
        target[link.prey] += weight * source[link.eater]


@inline
def _spread(links: Array, count: int, power: int, to_eater: bool, source: Array, target: Array) -> None:
    """Along each link, add M^power × source at one end to target at the other."""
    # Neighbouring links share a species, so four distant stretches are woven to keep their sums independent.
    quarter = count >> 2
    for place in range(quarter):
        for stretch in range(4):
            _add(peek(links, place + stretch * quarter), power, to_eater, source, target)
    for place in range(4 * quarter, count):
        _add(peek(links, place), power, to_eater, source, target)


@inline
def _linear(
    world: World, species: Array, size: int, links: Array, backward: Array, count: int, work: Array
) -> None:
    n, gain, loss = work[COUNT], work[FOOD], work[TAKEN]
    total = 0.0
    for i in range(size):
        one = species[i]
        n[i], loss[i] = one.count, 0.0
        gain[i] = one.uptake * world.resource + one.self_interaction * one.count
        total += one.count
    if world.kind == MODEL_B:
        for place in range(count):
            link = links[place]
            gain[link.eater] += link.strength * n[link.prey]
            loss[link.prey] += link.strength * n[link.eater]
    else:  # every pair is linked, in the order of a triangle
        for young in range(size):
            row, own, gained = young * (young - 1) >> 1, n[young], 0.0
            for old in range(young):
                gained += peek(links, row + old).strength * n[old]
                gain[old] += peek(backward, row + old) * own
            gain[young] += gained
    crowding, per_head = total / world.capacity, 1 / total
    for i in range(size):
        work[CHANCE, i] = 1 / (1 + math.exp(species[i].cost - (gain[i] - loss[i]) * per_head + crowding))


@inline
def _holling(
    world: World, species: Array, size: int, links: Array, count: int, work: Array, adaptive: bool
) -> None:
    """With foraging, M becomes M² n_J / E_I. Powers of n_J and E_I are taken out of the link sums."""
    n, uptake, effort, food = work[COUNT], work[UPTAKE], work[EFFORT], work[FOOD]
    available, taken, appetite = work[AVAILABLE], work[TAKEN], work[CHANCE]
    power = 2 if adaptive else 1
    for i in range(size):
        n[i], uptake[i], effort[i] = species[i].count, species[i].uptake, species[i].uptake * world.resource
        food[i] = available[i] = taken[i] = 0.0
    if adaptive:
        _spread(links, count, 1, True, n, effort)
    grazing = 0.0
    for i in range(size):
        effort[i] = 1 / (effort[i] + _TINY) if adaptive else 1.0
        uptake[i] *= uptake[i] * world.resource * effort[i] if adaptive else 1.0
        appetite[i] = n[i] * effort[i]
        grazing += n[i] * uptake[i]
    _spread(links, count, power, False, appetite, available)
    for i in range(size):
        available[i] = (n[i] * n[i] if adaptive else n[i]) / (available[i] + _TINY)
    _spread(links, count, 2 * power, True, available, food)
    resource = world.resource / (grazing + _TINY)
    for i in range(size):
        fed = world.efficiency * (
            food[i] * effort[i] * effort[i] + uptake[i] * uptake[i] * resource
        )  # λ S / n
        hunger = 1 / (1 + fed)
        food[i], appetite[i] = fed * hunger, appetite[i] * effort[i] * hunger
    _spread(links, count, 2 * power, False, appetite, taken)
    for i in range(size):
        work[CHANCE, i] = (1 - taken[i] * available[i] / n[i]) * food[i]


@inline
def set_chances(
    world: World, species: Array, size: int, links: Array, backward: Array, count: int, work: Array
) -> None:
    if world.kind == HOLLING:
        _holling(world, species, size, links, count, work, False)
    elif world.kind == FORAGING:
        _holling(world, species, size, links, count, work, True)
    else:
        _linear(world, species, size, links, backward, count, work)
