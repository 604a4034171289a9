"""Each species' chance to reproduce (Rikvold's equations 1 to 13), left in its field `chance`."""

import math

from ecosim.kernels.jit import inline, routine
from ecosim.models.base import Array
from ecosim.models.tangled.community import FORAGING, HOLLING, World


@inline
def _linear(world: World, species: Array, size: int, links: Array, count: int) -> None:
    total = 0.0
    for i in range(size):
        one = species[i]
        one.n = one.count
        one.food = one.uptake * world.resource + one.self_interaction * one.n
        total += one.n
    for place in range(count):
        link = links[place]
        eater, prey = species[link.eater], species[link.prey]
        eater.food += link.forward * prey.n
        prey.food += link.backward * eater.n
    crowding, per_head = total / world.capacity, 1 / total
    for i in range(size):
        one = species[i]
        one.chance = 1 / (1 + math.exp(one.cost - one.food * per_head + crowding))


@inline
def _holling(world: World, species: Array, size: int, links: Array, count: int, adaptive: bool) -> None:
    """With foraging, M becomes M² n_J / E_I. Powers of n_J and E_I are taken out of the sums over links.

    `lost` first holds what each eater adds to a prey's `demand`, and `chance` what it adds to its `lost`.
    """
    for i in range(size):
        one = species[i]
        one.n, one.demand, one.food = one.count, 0.0, 0.0
        one.effort = one.uptake * world.resource
    if adaptive:
        for place in range(count):
            link = links[place]
            species[link.eater].effort += link.forward * species[link.prey].n
    grazing = 0.0
    for i in range(size):
        one = species[i]
        one.effort = 1 / (one.effort + 1e-100) if adaptive else 1.0  # the offset spares a branch at zero
        one.chance = one.uptake**2 * world.resource * one.effort if adaptive else one.uptake
        one.lost = one.n * one.effort
        grazing += one.n * one.chance
    for place in range(count):
        link = links[place]
        species[link.prey].demand += (link.forward**2 if adaptive else link.forward) * species[link.eater].lost
    for i in range(size):
        one = species[i]
        one.demand = (one.n**2 if adaptive else one.n) / (one.demand + 1e-100)
    for place in range(count):
        link = links[place]
        square = link.forward**2
        species[link.eater].food += (square**2 if adaptive else square) * species[link.prey].demand
    resource = world.resource / (grazing + 1e-100)
    for i in range(size):
        one = species[i]
        one.food = world.efficiency * (one.food * one.effort**2 + one.chance**2 * resource)  # λ S / n
        hunger = 1 / (1 + one.food)
        one.food *= hunger
        one.chance, one.lost = one.n * one.effort**2 * hunger, 0.0
    for place in range(count):
        link = links[place]
        square = link.forward**2
        species[link.prey].lost += (square**2 if adaptive else square) * species[link.eater].chance
    for i in range(size):
        one = species[i]
        one.chance = (1 - one.lost * one.demand / one.n) * one.food


@routine
def set_chances(world: World, species: Array, size: int, links: Array, count: int) -> None:
    if world.kind == HOLLING:
        _holling(world, species, size, links, count, False)
    elif world.kind == FORAGING:
        _holling(world, species, size, links, count, True)
    else:
        _linear(world, species, size, links, count)
