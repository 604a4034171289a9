"""A random walk with no compiled code, whose pace and faults a test can set."""

import os
import signal
import time
from pathlib import Path
from typing import ClassVar

import numpy as np

import ecosim
from ecosim.models.base import Chunk, Column, Cost, Model, Outcome, Parameters


class WalkerParameters(Parameters):
    duration: int = 3
    nap: float = 0.0
    rows: int = 10
    fault: str = "none"
    tag: int = 0


@ecosim.register_model
class Walker(Model[WalkerParameters]):
    """Takes `rows` steps, and a nap, in each unit of time."""

    name = "walker"
    parameters = WalkerParameters
    records: ClassVar = {"series": {"time": Column("i8", "time"), "place": Column("f8", "place")}}
    summary: ClassVar = {"end": "last place"}

    def start(self, p, seed):
        return {"seed": seed.generate_state(2), "time": np.zeros(1, int), "place": np.zeros(1)}

    def advance(self, p, state):
        if p.fault == "raises":
            raise ZeroDivisionError("as asked")
        if p.fault == "dies":
            os._exit(9)
        if p.fault == "memory":
            raise MemoryError
        if p.fault.startswith("SIG"):
            os.kill(os.getpid(), getattr(signal, p.fault))
        if p.fault == "verdict":
            raise ecosim.RunFailedError("as asked")
        if p.fault == "passing" and state["time"][0] == 2 and Path(os.environ["WALKER_FAULT"]).exists():
            raise EOFError("as asked")
        if p.fault == "waits" and Path(os.environ["WALKER_FAULT"]).exists():
            time.sleep(0.05)
            return Chunk({}, 0.01)
        time.sleep(p.nap)
        steps = np.random.default_rng([*state["seed"], *state["time"]]).normal(size=p.rows)
        places = state["place"] + steps.cumsum()
        state["place"][0], state["time"][0] = places[-1], state["time"][0] + 1
        return Chunk(
            {"series": {"time": np.repeat(state["time"], p.rows), "place": places}},
            state["time"][0] / p.duration,
        )

    def finish(self, p, state):
        return Outcome({}, {"end": state["place"][0]})

    def cost(self, p):
        return Cost(0.001 + p.nap * p.duration)
