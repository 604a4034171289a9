"""Lays out the state of Rikvold's models, and hands it to the kernel."""

import math
from typing import Any

import numpy as np

from ecosim._typing import Array
from ecosim.errors import RunFailedError
from ecosim.kernels.random import new_generator
from ecosim.models.base import Chunk, Column, Records, State, row_dtype, rows
from ecosim.models.tangled import community, kernel
from ecosim.models.tangled.community import World
from ecosim.models.tangled.parameters import (
    FoodWebParameters,
    HollingParameters,
    ModelBParameters,
    TangledParameters,
)
from ecosim.models.tangled.reproduction import CHANCE, WORK_ROWS

_FOUNDERS = 100
_CHUNK_WORK = 20_000_000
_CLOCK = np.dtype(
    [(name, "i8") for name in ("time", "size", "linked", "links", "parents", "total", "stored_at")]
    + [
        (name, "i8")
        for name in ("event_rows", "arrival_rows", "series_rows", "extinctions", "extinction_size")
    ]
    + [(name, "i8") for name in ("events", "samples", "next_mutant", "skips_left")]
    + [("skips", "i8", (kernel.SKIPS,))]
    + [(name, "f8") for name in ("skip_scale", "producers", "consumers", "diversity", "richness")]
)


def _world(p: TangledParameters, seed: Array) -> World:
    values = {"capacity": "infinite", "resource": 0.0, "connectance": 1.0, "producer_share": 0.0}
    values |= {"efficiency": 1.0, "max_interaction": 1.0} | p.model_dump()
    if values["capacity"] == "infinite":
        values["capacity"] = math.inf
    kind = community.MODEL_B if isinstance(p, ModelBParameters) else community.MODEL_A
    if isinstance(p, HollingParameters):
        kind = community.FORAGING if p.adaptive else community.HOLLING
    return World._make([kind, seed[0], *(values[name] for name in World._fields[2:])])


def assemble(p: TangledParameters, seed: np.random.SeedSequence, genomes: Array, counts: Array) -> State:
    """A state at generation 0 that holds the given distinct species."""
    landscape = seed if p.landscape is None else np.random.SeedSequence(p.landscape)
    state: State = {
        "seed": landscape.generate_state(5, np.uint64)[4:],  # the first words seed the generator
        "species": np.zeros(max(64, len(genomes)), community.SPECIES),
        "links": np.zeros(1024, community.LINK),
        "backward": np.zeros(1024),
        "census": np.zeros(1 << community.FILTER_BITS, np.int32),
        "lifetimes": np.zeros((len(kernel.LIFETIME_EDGES) - 1, 2), np.int64),
        "rng": new_generator(seed),
        "clock": np.zeros(1, _CLOCK),
    }
    world = _world(p, state["seed"])
    kernel.found_species(world, state["species"], state["census"], genomes, counts)
    kernel.start_mutations(world, state["rng"], state["clock"])
    state["clock"]["size"] = len(genomes)
    return state


def rebuild(p: TangledParameters, state: State, without: Any = (), new_rate: bool = False) -> None:
    """Work out the species' traits afresh, and have the kernel link them again."""
    world, clock = _world(p, state["seed"]), state["clock"]
    kept = np.delete(state["species"][: clock["size"][0]], np.asarray(without, int))
    state["census"][:] = 0
    genomes, counts = (kept[name].astype(np.int64) for name in ("genome", "count"))
    kernel.found_species(world, state["species"], state["census"], genomes, counts)
    for name in ("born", "peak"):
        state["species"][name][: len(kept)] = kept[name]
    clock["size"], clock["linked"], clock["links"] = len(kept), 0, 0
    if new_rate:
        clock["skips_left"] = 0
        kernel.start_mutations(world, state["rng"], clock)


def _lone_population(world: World, species: Array) -> Array:
    """Roughly what each species would hold alone."""
    food = species["uptake"] * world.resource
    if world.kind == community.MODEL_B:
        return food / (species["cost"] - species["self_interaction"])
    return food * world.efficiency * max(world.fecundity - 1, 1)


def start(p: TangledParameters, seed: np.random.SeedSequence) -> State:
    """Found the run with a random species that can keep up the founders' numbers, or else the best seen."""
    chooser = np.random.default_rng(seed.spawn(1)[0])
    for tries in (1 << 8, 1 << 12, 1 << 18):
        genomes = chooser.integers(1 << p.genome_length, size=tries)
        candidates = assemble(p, seed, genomes, np.zeros(tries, np.int64))
        world = _world(p, candidates["seed"])
        holds = (
            np.ones(1) if world.kind == community.MODEL_A else _lone_population(world, candidates["species"])
        )
        if holds.max() > 0:
            founder = np.argmax(np.minimum(holds, 4 * _FOUNDERS))
            return assemble(p, seed, genomes[founder : founder + 1], np.array([_FOUNDERS]))
    raise RunFailedError("found no producer to start from; raise genome_length or producer_share")


def run_until(
    p: TangledParameters, state: State, columns: dict[str, dict[str, Column]], stop: int
) -> tuple[Records, Array]:
    """One call of the kernel, which may pause before `stop`. Also gives each species' next chance."""
    capacity = max(4 * len(state["species"]), 1 << 15)
    events, arrivals, series = (
        np.empty(capacity, row_dtype(columns[n])) for n in ("events", "arrivals", "series")
    )
    work = np.zeros((WORK_ROWS, len(state["species"]) + 8))  # the 8 keep the rows off the same cache sets
    status = kernel.advance(
        _world(p, state["seed"]),
        state["species"],
        state["links"],
        state["backward"],
        state["census"],
        state["rng"],
        kernel.Rules(p.warmup, stop, p.sample_every, p.min_peak),
        kernel.Output(events, arrivals, series, state["lifetimes"]),
        state["clock"],
        work,
        _CHUNK_WORK,
    )
    clock = state["clock"][0]
    if status == kernel.UNBOUNDED:
        raise RunFailedError(
            f"the population passed 1e9 in generation {clock['time']}; set a finite capacity"
        )
    for short in {kernel.NEEDS_SPECIES: ["species"], kernel.NEEDS_LINKS: ["links", "backward"]}.get(
        status, []
    ):
        state[short] = np.concatenate([state[short], np.zeros_like(state[short])], dtype=state[short].dtype)
    return {
        "events": rows(events, clock["event_rows"]),
        "arrivals": rows(arrivals, clock["arrival_rows"]),
        "series": rows(series, clock["series_rows"]),
    }, work[CHANCE, : clock["size"]]


def between_generations(state: State) -> bool:
    clock = state["clock"][0]
    return bool(not clock["parents"] and clock["linked"] == clock["size"])


def describe(p: TangledParameters, state: State, min_count: int = 1) -> dict[str, Array]:
    """The species with at least `min_count` individuals, and M among them."""
    clock = state["clock"][0]
    species, links = state["species"][: clock["size"]], state["links"][: clock["links"]]
    chosen = species["count"] >= min_count
    backward = -links["strength"] if isinstance(p, FoodWebParameters) else state["backward"][: len(links)]
    among = chosen[links["eater"]] & chosen[links["prey"]]
    links, place, species = links[among], np.cumsum(chosen) - 1, species[chosen]
    matrix = np.diag(species["self_interaction"])
    matrix[place[links["eater"]], place[links["prey"]]] = links["strength"]
    matrix[place[links["prey"]], place[links["eater"]]] = backward[among]
    traits = {"uptake": species["uptake"], "cost": species["cost"], "interactions": matrix}
    return {"species": species["genome"], "population": species["count"], **traits}


def _snapshot(p: TangledParameters, state: State, time: int) -> Records:
    members = describe(p, state, p.min_peak)
    matrix, genomes = members.pop("interactions"), members["species"]
    row, column = np.nonzero(matrix)
    entries = {"species": genomes[row], "other": genomes[column], "strength": matrix[row, column]}
    return {
        "communities": {"time": np.full(len(genomes), time), **members},
        "community_links": {"time": np.full(len(row), time), **entries},
    }


def advance(
    p: TangledParameters, state: State, columns: dict[str, dict[str, Column]], stop: float = math.inf
) -> Chunk:
    clock, end = state["clock"][0], p.warmup + p.duration
    due = max(int(clock["stored_at"]), p.warmup) + p.community_every
    records, _ = run_until(p, state, columns, int(min(due, end, stop)))
    if between_generations(state):
        if clock["time"] == due:
            clock["stored_at"] = due
            records |= _snapshot(p, state, due)
        if clock["time"] == end or not clock["size"]:
            return Chunk(records, 1.0)
    return Chunk(records, clock["time"] / (end + 1))
