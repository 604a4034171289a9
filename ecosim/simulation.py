"""Steps any model from start to finish. `simulate` does so in memory."""

import time
import warnings
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ecosim.errors import RunFailedError
from ecosim.models.base import Outcome, Records, State, all_groups
from ecosim.registry import get_model
from ecosim.run import COMPLETE, EXTINCT, Run
from ecosim.store.identity import RunSpec, canonical, model_code, normalise
from ecosim.values import to_whole
from ecosim.values.slips import doubt
from ecosim.values.validation import KeyFault
from ecosim.versions.provenance import provenance


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _one_thread() -> AbstractContextManager[Any]:
    """As on a rank of a job, since BLAS rounds otherwise with more threads."""
    return _thread_pools().limit(limits=1)


class Simulation:
    """A run in progress. Its records come out with the types that the model declares."""

    def __init__(self, spec: RunSpec, state: State | None = None) -> None:
        self.model = get_model(spec.model)
        self.parameters = self.model.parameters.model_validate(spec.values)
        with _one_thread():
            self.state = self.model.start(self.parameters, spec.stream()) if state is None else state
        self.progress = 0.0

    @property
    def done(self) -> bool:
        return self.progress >= 1

    def advance(self) -> Records:
        with _one_thread():
            records, progress = self.model.advance(self.parameters, self.state)
        if not progress >= 0:
            raise RunFailedError(f"the model reported a progress of {progress}")
        self.progress = float(progress)
        return self._typed(records)

    def finish(self) -> Outcome:
        # On a copy, so that a longer run can go on from the state.
        state = {name: array.copy() for name, array in self.state.items()}
        with _one_thread():
            outcome = self.model.finish(self.parameters, state)
        summary = {name: float(outcome.summary[name]) for name in self.model.summary}
        return Outcome(self._typed(outcome.records), summary, bool(outcome.extinct))

    def _typed(self, records: Records) -> Records:
        declared = self.model.records
        return {
            group: {name: np.array(values, declared[group][name].dtype) for name, values in columns.items()}
            for group, columns in records.items()
        }


def make_spec(model: str, seed: Any, replicate: Any, parameters: dict[str, Any]) -> RunSpec:
    counts = []
    for key, value in (("seed", seed), ("replicate", replicate)):
        try:
            counts.append(to_whole(value))
        except ValueError as error:
            raise KeyFault(key, str(error)) from None
        if not 0 <= counts[-1] < 2**63:
            raise KeyFault(key, f"must be from 0 to 2**63 - 1, not {value}")
    chosen = get_model(model)
    values, doubts = normalise(chosen, parameters)
    slips = {key: doubt(text) for key, text in parameters.items() if isinstance(text, str)}
    for key, message in (slips | doubts).items():
        if message and (key in doubts or values.get(key) != parameters[key]):
            warnings.warn(f"{key}: {message}", stacklevel=3)
    return RunSpec(chosen.name, canonical(values), counts[0], counts[1], model_code(chosen))


def simulate(model: str, /, *, seed: int = 1, replicate: int = 0, **parameters: Any) -> Run:
    """Compute one run in memory. It equals a campaign's run with the same seed and replicate.

    Raises InputError for bad parameters, and RunFailedError if the run cannot be trusted.
    """
    spec, started = make_spec(model, seed, replicate, parameters), time.process_time()
    try:
        simulation = Simulation(spec)
        chunks = []
        while not simulation.done:
            chunks.append(simulation.advance())
        last, summary, extinct = simulation.finish()
    except RunFailedError as error:
        raise RunFailedError(f"{spec.model} run {spec.run_id} failed: {error}") from None
    chunks.append(last)
    groups: Records = {}
    for group, columns in all_groups(simulation.model.records).items():
        groups[group] = {}
        for name, column in columns.items():
            blocks = [chunk[group].pop(name) for chunk in chunks if name in chunk.get(group, ())]
            values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks or [np.empty(0, column.dtype)])
            groups[group][name] = np.char.decode(values) if values.dtype.kind == "S" else values
    status, seconds = EXTINCT if extinct else COMPLETE, time.process_time() - started
    header = (spec.model, spec.values, spec.seed, spec.replicate, spec.run_id)
    return Run(*header, status, summary, groups, provenance(spec.code), seconds)
