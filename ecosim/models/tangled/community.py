"""The living species and their links, with the quenched disorder that defines them.

Species are kept in order of age, and each link is filed under its younger end. Most deaths are of
young mutants, so burying them rewrites only the tails of both lists.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ecosim.kernels.jit import inline, peek
from ecosim.kernels.random import U, to_unit
from ecosim.models.base import Array

MODEL_A, MODEL_B, HOLLING, FORAGING = range(4)
FILTER_BITS = 12

SPECIES = np.dtype(
    [("key", "u8")]
    + [(name, "i8") for name in ("genome", "count", "born", "peak", "mutants", "moved_to")]
    + [(name, "f8") for name in ("uptake", "cost", "self_interaction")]
    + [(name, "f8") for name in ("n", "effort", "demand", "food", "lost", "chance")],  # rewritten each generation
    align=True,
)
# forward is M[eater, prey] and backward is M[prey, eater]. In Model A the two names are only labels.
LINK = np.dtype([("eater", "u4"), ("prey", "u4"), ("forward", "f8"), ("backward", "f8")], align=True)


class World(NamedTuple):
    kind: int
    seed: Any
    genome_length: int
    fecundity: int
    mutation_rate: float
    capacity: float
    resource: float
    connectance: float
    producer_share: float
    efficiency: float
    max_interaction: float


@intrinsic
def _folded_product(_: Any, a: Any, b: Any) -> Any:
    """The two halves of the 128-bit product, XORed: a symmetric hash of two random keys."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide, narrow = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(arg, wide) for arg in args))
        return builder.xor(builder.trunc(product, narrow), builder.trunc(builder.lshr(product, wide(64)), narrow))

    return types.uint64(types.uint64, types.uint64), generate


@inline
def _mix(x: Any, field: int) -> Any:
    """SplitMix64's output number `field` from the state x."""
    x += U(field) * U(0x9E3779B97F4A7C15)
    x = (x ^ (x >> U(30))) * U(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> U(27))) * U(0x94D049BB133111EB)
    return x ^ (x >> U(31))


@inline
def key_of(world: World, genome: int) -> Any:
    return _mix(world.seed, genome + 1)


@inline
def bucket(key: Any) -> Any:
    return key >> U(64 - FILTER_BITS)


@inline
def found(world: World, one: Any, genome: int, time: int) -> None:
    """Make the record `one` a new species with no individuals yet."""
    key = key_of(world, genome)
    one.key, one.genome, one.born, one.count, one.peak = key, genome, time, 0, 0
    one.uptake = one.cost = one.self_interaction = 0.0
    if world.kind != MODEL_A and to_unit(_mix(key, 1)) < world.producer_share:
        one.uptake = to_unit(_mix(key, 2))
    if world.kind == MODEL_B:
        one.cost, one.self_interaction = to_unit(_mix(key, 3)), -to_unit(_mix(key, 4))


@inline
def find(species: Array, size: int, census: Array, key: Any) -> int:
    """The place of a species, or `size`. `census` counts species by bucket, to spare most searches."""
    if census[bucket(key)]:
        for i in range(size):
            if species[i].key == key:
                return i
    return size


@inline
def link_to_elders(world: World, species: Array, links: Array, count: int, young: int) -> int:
    """Append the links between `young` and all older species. Returns the new number of links."""
    one = species[young]
    key, limit = one.key, U(world.connectance * 2.0**63)
    if world.kind == MODEL_A:
        for old in range(young):
            link, other = peek(links, count + old), species[old].key
            pair = _folded_product(key, other)
            link.eater, link.prey = young, old
            link.forward = 2 * to_unit(_mix(pair, 1 + (key < other))) - 1
            link.backward = 2 * to_unit(_mix(pair, 2 - (key < other))) - 1
        return count + young
    for block in range(0, young, 64):
        hits = U(0)  # a mask, since a branch for each pair would often be mispredicted
        for old in range(min(block + 64, young) - 1, block - 1, -1):
            hits = hits + hits + U(_folded_product(key, peek(species, old).key) >> U(1) < limit)
        while hits:
            old = block + _lowest_bit(hits)
            hits &= hits - U(1)
            other, link = peek(species, old), peek(links, count)
            pair = _folded_product(key, other.key)
            strength = to_unit(_mix(pair, 1)) - to_unit(_mix(pair, 2))
            mixed = (one.uptake > 0) != (other.uptake > 0)
            young_eats = (other.uptake > 0) if mixed else (strength > 0) == (key < other.key)
            link.eater, link.prey = (young, old) if young_eats else (old, young)
            link.forward = world.max_interaction * abs(strength)
            link.backward = -link.forward
            count += strength != 0
    return count


@intrinsic
def _lowest_bit(_: Any, bits: Any) -> Any:
    return types.int64(types.uint64), lambda c, builder, s, args: builder.cttz(args[0], ir.IntType(1)(1))


@inline
def drop_links(species: Array, links: Array, count: int, first_dead: int) -> int:
    """Renumber the links by `moved_to`, and drop those of the dead. Returns the new number of links."""
    kept = count
    while kept and max(peek(links, kept - 1).eater, peek(links, kept - 1).prey) >= first_dead:
        kept -= 1
    for place in range(kept, count):
        source, target = peek(links, place), peek(links, kept)
        eater, prey = species[source.eater].moved_to, species[source.prey].moved_to
        target.eater, target.prey, target.forward, target.backward = eater, prey, source.forward, source.backward
        kept += (eater | prey) >= 0
    return kept
