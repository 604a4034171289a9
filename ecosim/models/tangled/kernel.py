"""The generation loop of Rikvold's models."""

import math
from typing import Any, NamedTuple

import numpy as np

from ecosim._typing import Array
from ecosim.kernels.binomial import binomial
from ecosim.kernels.bits import lowest_bit
from ecosim.kernels.jit import inline, kernel, peek, routine
from ecosim.kernels.random import U, below, failures_before_success, geometric_scale
from ecosim.models.tangled.community import World, bucket, drop_links, find, found, key_of, link_to_elders
from ecosim.models.tangled.reproduction import CHANCE, set_chances

PAUSED, NEEDS_SPECIES, NEEDS_LINKS, UNBOUNDED = range(4)
MAX_POPULATION = 10**9
SKIPS = 128
LEVELS = (100, 1000)
# Whole-number edges, eight to an octave.
LIFETIME_EDGES = np.array([*range(1, 8), *(m << octave for octave in range(40) for m in range(8, 16))])
_N_LOG_N = np.arange(4096) * np.log(np.maximum(np.arange(4096), 1))


class Rules(NamedTuple):
    warmup: int
    stop: int
    sample_every: int
    min_peak: int


class Output(NamedTuple):
    events: Array
    arrivals: Array
    series: Array
    lifetimes: Array  # by bin: consumers, producers


@inline
def _reproduce(world: World, species: Array, work: Array, rng: Array, clock: Any) -> None:
    """Replace each species by its offspring, which are numbered through: `last_child` ends its stretch."""
    total = 0
    for i in range(clock.size):
        one = species[i]
        young = world.fecundity * binomial(rng, one.count, work[CHANCE, i])
        total += young
        one.count, one.last_child = young, total
    clock.total, clock.parents = total, clock.size


@inline
def _next_skip(rng: Array, clock: Any) -> int:
    """Drawn in batches, in which the logarithms overlap."""
    if not clock.skips_left:
        clock.skips_left = SKIPS
        for i in range(SKIPS):
            clock.skips[i] = failures_before_success(rng, clock.skip_scale)
    clock.skips_left -= 1
    return peek(clock.skips, clock.skips_left)


@inline
def _mutate(world: World, species: Array, census: Array, rng: Array, clock: Any) -> bool:
    """Skip geometrically from one mutant to the next, which is the same as a draw for each offspring.

    Returns False if the list of species is full, to be called again once it has grown.
    """
    size, child = clock.size, clock.next_mutant
    while child < clock.total and size < len(species):
        parent, span = 0, clock.parents
        while span > 1:
            half = span >> 1
            parent += half * (peek(species, parent + half - 1).last_child <= child)
            span -= half
        child += 1 + _next_skip(rng, clock)
        peek(species, parent).count -= 1
        genome = peek(species, parent).genome ^ (1 << below(rng, world.genome_length))
        key = key_of(world, genome)
        place = find(species, size, census, key)
        if place == size:
            found(world, peek(species, size), genome, clock.time)
            census[bucket(key)] += 1
            size += 1
        peek(species, place).count += 1
    clock.size, clock.next_mutant = size, child
    if child < clock.total:
        return False
    clock.next_mutant, clock.parents = child - clock.total, 0
    return True


@inline
def _record_death(one: Any, rules: Rules, clock: Any, out: Output) -> None:
    lifetime, octave = clock.time - one.born, 0
    while lifetime >> octave >= 16:
        octave += 1
    out.lifetimes[8 * octave + (lifetime >> octave) - 1, int(one.uptake > 0)] += 1
    clock.extinctions += one.peak > 1
    clock.extinction_size += one.peak * (one.peak > 1)
    if one.peak >= rules.min_peak:
        row = out.events[clock.event_rows]
        row.time, row.species, row.lifetime = clock.time, one.genome, lifetime
        row.peak, row.producer = one.peak, one.uptake > 0
        clock.event_rows += 1
        clock.events += 1


@inline
def _record_arrivals(one: Any, clock: Any, out: Output) -> None:
    for level in LEVELS:
        if one.peak < level <= one.count:
            row = out.arrivals[clock.arrival_rows]
            row.time, row.species, row.level, row.producer = clock.time, one.genome, level, one.uptake > 0
            clock.arrival_rows += 1


@inline
def _bury(
    world: World,
    species: Array,
    links: Array,
    backward: Array,
    census: Array,
    rules: Rules,
    clock: Any,
    out: Output,
) -> None:
    size, recording = clock.size, clock.time > rules.warmup
    alive, first_dead = 0, size
    for block in range(0, size, 64):
        dead = U(0)
        for i in range(block, min(block + 64, size)):
            one = peek(species, i)
            if (
                recording
                & (one.peak < LEVELS[1])
                & (one.count >= (LEVELS[0] if one.peak < LEVELS[0] else LEVELS[1]))
            ):
                _record_arrivals(one, clock, out)
            lives = one.count > 0
            one.peak, one.moved_to = max(one.peak, one.count), (alive + 1) * lives - 1
            alive += lives
            dead |= U(not lives) << U(i - block)
        while dead:
            i = block + lowest_bit(dead)
            dead &= dead - U(1)
            first_dead = min(first_dead, i)
            census[bucket(peek(species, i).key)] -= 1
            if recording:
                _record_death(peek(species, i), rules, clock, out)
    clock.links = drop_links(world, species, links, backward, clock.links, first_dead)
    kept = first_dead
    for i in range(first_dead, size):
        one, place = peek(species, i), peek(species, kept)
        kept += one.count > 0
        place.key, place.genome, place.count, place.born, place.peak = (
            one.key,
            one.genome,
            one.count,
            one.born,
            one.peak,
        )
        place.uptake, place.cost, place.self_interaction = one.uptake, one.cost, one.self_interaction
    clock.linked -= size - alive
    clock.size = alive


@inline
def _diversity(total: int, n_log_n: float) -> float:
    return total * math.exp(-n_log_n / total) if total else 0.0


@routine
def _sample(species: Array, clock: Any, series: Array) -> None:
    producers = consumers = 0
    producer_sum = consumer_sum = 0.0
    for i in range(clock.size):
        n, is_producer = species[i].count, species[i].uptake > 0
        n_log_n = peek(_N_LOG_N, n) if n < len(_N_LOG_N) else n * math.log(n)
        producers += n * is_producer
        consumers += n * (not is_producer)
        producer_sum += n_log_n * is_producer
        consumer_sum += n_log_n * (not is_producer)
    row, diversity = series[clock.series_rows], _diversity(producers + consumers, producer_sum + consumer_sum)
    row.time, row.richness, row.population, row.diversity = (
        clock.time,
        clock.size,
        producers + consumers,
        diversity,
    )
    row.producer_population, row.producer_diversity = producers, _diversity(producers, producer_sum)
    row.consumer_population, row.consumer_diversity = consumers, _diversity(consumers, consumer_sum)
    row.extinctions, row.extinction_size = clock.extinctions, clock.extinction_size
    clock.extinctions = clock.extinction_size = 0
    clock.series_rows += 1
    clock.samples += 1
    clock.producers += producers
    clock.consumers += consumers
    clock.diversity += diversity
    clock.richness += clock.size


@kernel
def advance(
    world: World,
    species: Array,
    links: Array,
    backward: Array,
    census: Array,
    rng: Array,
    rules: Rules,
    out: Output,
    clocks: Array,
    work: Array,
    budget: int,
) -> int:
    """Run up to `rules.stop`. It returns mid-generation when a list must grow, and resumes there."""
    clock = clocks[0]
    clock.event_rows = clock.arrival_rows = clock.series_rows = 0
    while True:
        if clock.parents:
            if not _mutate(world, species, census, rng, clock):
                return NEEDS_SPECIES
            _bury(world, species, links, backward, census, rules, clock, out)
            if clock.size and clock.time == rules.warmup + (clock.samples + 1) * rules.sample_every:
                _sample(species, clock, out.series)
        while clock.linked < clock.size:
            if clock.links + clock.linked > len(links):
                return NEEDS_LINKS
            clock.links = link_to_elders(world, species, links, backward, clock.links, clock.linked)
            clock.linked += 1
        set_chances(world, species, clock.size, links, backward, clock.links, work)
        budget -= 8 * clock.size + clock.links
        # Half of each buffer is enough for any one generation.
        full = 2 * max(clock.event_rows, clock.arrival_rows) > len(out.events) or clock.series_rows == len(
            out.series
        )
        if clock.time == rules.stop or not clock.size or budget < 0 or full:
            return PAUSED
        clock.time += 1
        _reproduce(world, species, work, rng, clock)
        if clock.total > MAX_POPULATION:
            return UNBOUNDED


@kernel
def found_species(world: World, species: Array, census: Array, genomes: Array, counts: Array) -> None:
    for i in range(len(genomes)):
        found(world, species[i], genomes[i], 0)
        species[i].count = species[i].peak = counts[i]
        census[bucket(species[i].key)] += 1


@kernel
def start_mutations(world: World, rng: Array, clocks: Array) -> None:
    clock = clocks[0]
    clock.skip_scale = geometric_scale(world.mutation_rate)
    clock.next_mutant = failures_before_success(rng, clock.skip_scale)
