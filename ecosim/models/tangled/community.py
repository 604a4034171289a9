"""The living species and their links, with the quenched disorder that defines them.

Species are kept in order of age, and each link is filed under its younger end. Most deaths are of
young mutants, so burying them rewrites only the tails of both lists.
"""

from typing import Any, NamedTuple

import numpy as np

from ecosim._typing import Array
from ecosim.kernels.bits import folded_product, lowest_bit
from ecosim.kernels.jit import inline, peek
from ecosim.kernels.random import U, to_unit

MODEL_A, MODEL_B, HOLLING, FORAGING = range(4)
FILTER_BITS = 12
_RECEIVER = U(0xE7037ED1A0B428DB)  # turns a key into another, so that M[I, J] and M[J, I] are unrelated

SPECIES = np.dtype(
    [("key", "u8"), ("born", "i8"), ("uptake", "f8"), ("cost", "f8"), ("self_interaction", "f8")]
    + [(name, "i4") for name in ("genome", "count", "peak", "last_child", "moved_to")],
    align=True,
)
# strength is M[eater, prey], and M[prey, eater] is minus it. Only Model A keeps that apart, in `backward`.
LINK = np.dtype([("eater", "u4"), ("prey", "u4"), ("strength", "f8")], align=True)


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
def link_to_elders(
    world: World, species: Array, links: Array, backward: Array, count: int, young: int
) -> int:
    """Append the links between `young` and all older species. Returns the new number of links."""
    one = species[young]
    key, is_producer = one.key, one.uptake > 0
    if world.kind == MODEL_A:
        for old in range(young):
            other, link = species[old].key, peek(links, count + old)
            link.eater, link.prey = young, old
            link.strength = np.int64(folded_product(key, other ^ _RECEIVER)) * 2.0**-63
            backward[U(count + old)] = np.int64(folded_product(other, key ^ _RECEIVER)) * 2.0**-63
        return count + young
    limit, scale = U(min(world.connectance, 1 - 2.0**-53) * 2.0**64), world.max_interaction * 2.0**-32
    for block in range(0, young, 64):
        hits = U(0)  # a mask, since a branch for each pair would often be mispredicted
        for old in range(min(block + 64, young) - 1, block - 1, -1):
            hits = hits + hits + U(folded_product(key, peek(species, old).key) < limit)
        while hits:
            old = block + lowest_bit(hits)
            hits &= hits - U(1)
            other, link = peek(species, old), peek(links, count)
            bits = _mix(folded_product(key, other.key), 1)
            triangular = np.int64(bits >> U(32)) - np.int64(bits & U(0xFFFFFFFF)) + 0.5
            mixed = is_producer != (other.uptake > 0)
            young_eats = (mixed & (not is_producer)) | ((not mixed) & ((triangular > 0) == (key < other.key)))
            swap = (young - old) * young_eats
            link.eater, link.prey, link.strength = old + swap, young - swap, scale * abs(triangular)
            count += 1
    return count


@inline
def drop_links(
    world: World, species: Array, links: Array, backward: Array, count: int, first_dead: int
) -> int:
    """Renumber the links by `moved_to`, and drop those of the dead. Returns the new number of links."""
    kept, span = 0, count + 1
    if world.kind == MODEL_A:
        kept, span = min(count, first_dead * (first_dead - 1) >> 1), 1
    while span > 1:  # bisect for the first link that can touch a dead species
        half = span >> 1
        link = peek(links, kept + half - 1)
        kept += half * (max(link.eater, link.prey) < first_dead)
        span -= half
    for place in range(kept, count):
        source, target = peek(links, place), peek(links, kept)
        eater, prey = species[source.eater].moved_to, species[source.prey].moved_to
        target.eater, target.prey, target.strength = eater, prey, source.strength
        if world.kind == MODEL_A:
            backward[U(kept)] = peek(backward, place)
        kept += (eater | prey) >= 0
    return kept
