"""Takes one run from wherever it was left to a finished piece."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from ecosim.errors import RunFailedError, StoreError
from ecosim.models.base import State
from ecosim.registry import get_model
from ecosim.run import COMPLETE, EXTINCT, FAILED
from ecosim.runner.job import Item
from ecosim.runner.stopping import Stopped
from ecosim.simulation import Simulation
from ecosim.store.bundle import Ending, write_piece
from ecosim.store.folder import Folder
from ecosim.store.journal import Journal
from ecosim.store.reader import read_blocks, read_state, with_rows
from ecosim.versions.provenance import provenance


@dataclass
class Executor:
    folder: Folder
    checkpoint_seconds: float = math.inf
    must_stop: Callable[[], bool] = lambda: False
    on_progress: Callable[[str, float], None] = lambda run_id, progress: None
    warn: Callable[[str], None] = lambda message: None

    def run(self, item: Item) -> Ending:
        """A fault in the model is recorded. A fault of the machine, such as a full disk, is raised."""
        spec, journal, started = item.spec, Journal(self.folder, item.spec.run_id), time.process_time()
        state, earlier_seconds, history = self._resume(item, journal)

        def seconds() -> float:
            return earlier_seconds + time.process_time() - started

        try:
            simulation = Simulation(spec, state)
            self._advance(simulation, journal, spec.run_id, seconds)
            kept = with_rows(simulation.state, journal.shapes) if "duration" in spec.values else None
            records, summary, extinct = simulation.finish()
            journal.extend(records)
            ending = Ending(EXTINCT if extinct else COMPLETE, summary, 0, {}, state=kept)
        except (OSError, MemoryError):
            raise
        except Exception as error:
            reason = str(error) if isinstance(error, RunFailedError) else f"{type(error).__name__}: {error}"
            ending = Ending(FAILED, {}, 0, {}, reason[:1000])
            journal.clear()
        ending.cpu_seconds, ending.provenance = seconds(), provenance(spec.code, **history)
        write_piece(self.folder.piece(spec.run_id), spec, get_model(spec.model).records, journal, ending)
        journal.discard()
        return ending

    def _resume(self, item: Item, journal: Journal) -> tuple[State | None, float, dict[str, object]]:
        """The state to go on from, the CPU time that it took, and a note for the provenance."""
        history: dict[str, object] = {"continued_from": item.parent[1]} if item.parent else {}
        try:
            if saved := journal.restore():
                return *saved, history | {"resumed": True}
        except StoreError as error:
            self.warn(
                f"the checkpoint {journal.checkpoint_path} is damaged, so its run starts again: {error}"
            )
            journal.discard()
        if item.parent:
            path, run_id = self.folder.bundle(item.parent[0]), item.parent[1]
            try:
                state, rows = read_state(path, run_id)
                for name, block in read_blocks(path, run_id, rows):
                    journal.append(name, block)
                return state, 0.0, history
            except StoreError as error:
                self.warn(
                    f"cannot go on from the shorter run {run_id}, so its successor starts afresh: {error}"
                )
                journal.discard()
        return None, 0.0, {}

    def _advance(
        self, simulation: Simulation, journal: Journal, run_id: str, seconds: Callable[[], float]
    ) -> None:
        saved_at = time.monotonic()
        while True:
            journal.extend(simulation.advance())
            if simulation.done:
                return
            stop = self.must_stop()
            if stop or time.monotonic() - saved_at >= self.checkpoint_seconds:
                saved_at = time.monotonic()
                journal.save(simulation.state, seconds(), simulation.progress)
            if stop:
                raise Stopped
            self.on_progress(run_id, simulation.progress)
