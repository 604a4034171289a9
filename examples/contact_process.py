"""The contact process on a ring (Harris, Ann. Probab. 2, 969, 1974), as a plugin with no analysis of its own.

Each occupied site empties at rate 1, and at rate `spread` tries to fill one of its two neighbours. Above a
spread of 3.29785 an infinite ring lives on. A finite one always dies, so here it returns to one of its own
earlier states instead (de Oliveira and Dickman, Phys. Rev. E 71, 016129, 2005).

It takes `changes`: a removal empties occupied sites.
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

import ecosim
from ecosim.kernels.jit import kernel
from ecosim.kernels.random import new_generator, uniform
from ecosim.models.base import Array, Chunk, Column, Cost, Outcome, State
from ecosim.models.changes import Changing, ChangingParameters, removal_columns
from ecosim.values import Number, Whole

MEMORIES = 200


class ContactParameters(ChangingParameters):
    changeable = ("spread",)

    N: Whole = Field(100, ge=3)
    """Sites on the ring."""
    spread: Number = Field(3.3, gt=0)
    """λ, the rate at which an occupied site tries to fill a neighbour."""
    warmup: Whole = Field(10**4, ge=0)
    """Time simulated before recording starts."""
    duration: Whole = Field(10**5, gt=0)
    """Time recorded."""
    sample_every: Whole = Field(100, gt=0)
    """Time between rows of the series."""


@kernel
def evolve(full: Array, sites: Array, memories: Array, rng: Array, spread: float, densities: Array) -> None:
    """A unit of time for each of `densities`. `sites` lists the occupied ones, and ends with their number."""
    size, count = len(full), sites[-1]
    for step in range(len(densities)):
        time = -np.log(1 - uniform(rng)) / (count * (1 + spread))
        while time < 1:
            place, fate = int(uniform(rng) * count), uniform(rng) * (1 + spread)
            site = sites[place]
            other = site + (1 if fate < 1 + spread / 2 else -1)
            other += size * (other < 0) - size * (other == size)  # around the ring, faster than by %
            if fate < 1:
                count -= 1
                full[site], sites[place] = False, sites[count]
            else:
                sites[count] = other  # which joins the list only if it was empty
                count += not full[other]
                full[other] = True
            if not count:
                memory = int(uniform(rng) * MEMORIES)
                for site in range(size):
                    full[site], sites[count] = memories[memory, site], site
                    count += full[site]
            time -= np.log(1 - uniform(rng)) / (count * (1 + spread))
        densities[step] = count / size
        if uniform(rng) < MEMORIES / (20 * size):  # slowly, so that the memories differ
            memory = int(uniform(rng) * MEMORIES)
            for site in range(size):
                memories[memory, site] = full[site]
    sites[-1] = count


@ecosim.register_model
class ContactProcess(Changing[ContactParameters]):
    """The contact process on a ring, in its quasi-stationary state."""

    name = "contact_process"
    cite = "T. E. Harris, Contact interactions on a lattice, Ann. Probab. 2, 969 (1974)."
    parameters = ContactParameters
    records: ClassVar = {
        "series": {"time": Column("i8", "time"), "density": Column("f8", "share of occupied sites")},
        "removals": removal_columns("i8", site=Column("i4", "the site that was emptied")),
    }
    summary: ClassVar = {"mean_density": "share of occupied sites, averaged over the samples"}
    averages: ClassVar = {"mean_density": "density"}

    def start(self, p: ContactParameters, seed: np.random.SeedSequence) -> State:
        ring = {
            "full": np.ones(p.N, bool),
            "sites": np.arange(p.N + 1),
            "memories": np.ones((MEMORIES, p.N), bool),
        }
        return ring | {"rng": new_generator(seed), "time": np.zeros(1, int), "sums": np.zeros(2)}

    def now(self, state: State) -> float:
        return state["time"][0]

    def advance_until(self, p: ContactParameters, state: State, stop: float) -> Chunk:
        now, end = state["time"][0], p.warmup + p.duration
        times = np.arange(now, int(min(now + 1 + 2 * 10**6 // p.N, end, stop))) + 1
        densities = np.empty(len(times))
        evolve(state["full"], state["sites"], state["memories"], state["rng"], p.spread, densities)
        kept = (times > p.warmup) & ((times - p.warmup) % p.sample_every == 0)
        state["time"] += len(times)
        state["sums"] += np.rint(densities[kept] * p.N).sum(), kept.sum()  # whole, so in any order alike
        return Chunk({"series": {"time": times[kept], "density": densities[kept]}}, self.now(state) / end)

    def abundances(self, p: ContactParameters, state: State) -> Array:
        return state["full"]

    def remove(self, p: ContactParameters, state: State, places: Array) -> dict[str, Array]:
        state["full"][places] = False
        if not state["full"].any():
            state["full"][:] = state["memories"][0]
        occupied = np.flatnonzero(state["full"])
        state["sites"][: len(occupied)], state["sites"][-1] = occupied, len(occupied)
        return {"site": places}

    def finish(self, p: ContactParameters, state: State) -> Outcome:
        return Outcome({}, {"mean_density": state["sums"][0] / p.N / (state["sums"][1] or np.nan)})

    def cost(self, p: ContactParameters) -> Cost:
        return Cost(seconds=(p.warmup + p.duration) * p.N * 5e-8)
