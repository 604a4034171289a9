"""The Bak-Sneppen model (Phys. Rev. Lett. 71, 4083, 1993) and an analysis of it, as a plugin.

Species on a ring each have a fitness. In every step the least fit dies, and it and its two neighbours
get new ones. In time nearly all fitnesses lie above a threshold of 0.667.
"""

from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

import numba
import numpy as np
import pandas as pd
from pydantic import Field

import ecosim
from ecosim.analysis.points import group_points
from ecosim.figures.style import Plate, panels
from ecosim.kernels.random import new_generator, uniform
from ecosim.models.base import Array, Chunk, Column, Cost, Model, Outcome, Parameters, State
from ecosim.values import Whole


class BakSneppenParameters(Parameters):
    N: Whole = Field(200, ge=3)
    """Species on the ring."""
    warmup: Whole = Field(10**6, ge=0)
    """Steps simulated before recording starts."""
    duration: Whole = Field(10**6, gt=0)
    """Steps recorded."""
    sample_every: Whole = Field(1000, gt=0)
    """Steps between rows of the series."""


@numba.njit
def evolve(
    fitness: Array, born: Array, rng: Array, times: Array, warmup: int, every: int
) -> tuple[Array, ...]:
    species, lifetimes, medians = np.empty_like(times), np.empty_like(times), np.full(len(times), np.nan)
    for row, time in enumerate(times):
        weakest = species[row] = fitness.argmin()
        lifetimes[row] = time - born[weakest]
        for place in (weakest - 1, weakest, (weakest + 1) % len(fitness)):
            fitness[place], born[place] = uniform(rng), time
        if time > warmup and (time - warmup) % every == 0:
            medians[row] = np.median(fitness)
    return species, lifetimes, medians


@ecosim.register_model
class BakSneppen(Model[BakSneppenParameters]):
    """Extremal evolution on a ring (Bak and Sneppen)."""

    name = "bak_sneppen"
    parameters = BakSneppenParameters
    time_unit = "steps"
    records: ClassVar = {
        "events": {
            "time": Column("i8", "step"),
            "species": Column("i4", "place on the ring"),
            "lifetime": Column("i8", "steps since its fitness was last drawn"),
        },
        "series": {"time": Column("i8", "step"), "median": Column("f8", "median fitness")},
        "final": {"fitness": Column("f8", "fitness of each species")},
    }
    summary: ClassVar = {"final_fitness": "mean fitness at the end"}

    def start(self, p: BakSneppenParameters, seed: np.random.SeedSequence) -> State:
        fitness = np.random.default_rng(seed.spawn(1)[0]).random(p.N)
        return {
            "fitness": fitness,
            "born": np.zeros(p.N, int),
            "rng": new_generator(seed),
            "time": np.zeros(1, int),
        }

    def advance(self, p: BakSneppenParameters, state: State) -> Chunk:
        now, end = state["time"][0], p.warmup + p.duration
        times = np.arange(now, min(now + 1 + 10**8 // (p.N + 100), end)) + 1
        species, lifetimes, medians = evolve(
            state["fitness"], state["born"], state["rng"], times, p.warmup, p.sample_every
        )
        state["time"][0] = times[-1]
        kept, sampled = times > p.warmup, np.isfinite(medians)
        records = {
            "events": {"time": times[kept], "species": species[kept], "lifetime": lifetimes[kept]},
            "series": {"time": times[sampled], "median": medians[sampled]},
        }
        return Chunk(records, times[-1] / end)

    def finish(self, p: BakSneppenParameters, state: State) -> Outcome:
        return Outcome({"final": {"fitness": state["fitness"]}}, {"final_fitness": state["fitness"].mean()})

    def cost(self, p: BakSneppenParameters) -> Cost:
        return Cost(seconds=(p.warmup + p.duration) * (p.N + 100) * 1e-9, disk_mb=p.duration * 3e-6)


def draw_threshold(tables: dict[str, pd.DataFrame], model: Model[Any]) -> Iterator[Plate]:
    figure, (axes,) = panels()
    rows = tables["estimates"]
    axes.errorbar(1 / rows["N"], rows["value"], rows["error"], fmt="o")
    axes.set(xlabel="$1/N$", ylabel="threshold in fitness", xlim=(0, None))
    yield Plate("", figure, "The threshold, which rises to its limit as N grows.")


@ecosim.register_analysis(needs=["series/median"], draw=draw_threshold)
def threshold(runs: Iterable[ecosim.Run]) -> dict[str, pd.DataFrame]:
    """Fitnesses are uniform from the threshold to 1, so the median lies halfway."""
    rows = []
    for point in group_points(runs):
        values = pd.Series([2 * run.series["median"].mean() - 1 for run in point.runs])
        estimate = {"quantity": "threshold", "value": values.mean(), "error": values.sem()}
        rows.append({"point": point.label, **estimate, "N": point.parameters["N"]})
    return {"estimates": pd.DataFrame(rows)}
