"""What each rank of a job does."""

import gc
import os
import socket
import sys
import time
import traceback
from contextlib import suppress
from datetime import datetime

from ecosim._messages import tell
from ecosim.errors import EcosimError, LaunchError
from ecosim.registry import get_model, load_plugins
from ecosim.runner.execute import Executor
from ecosim.runner.job import Job
from ecosim.runner.stopping import Stopped, Stopper
from ecosim.runner.world import World
from ecosim.simulation import Simulation
from ecosim.store import presence
from ecosim.store.bundle import piece_is_sound, publish, write_bundle
from ecosim.store.folder import Folder
from ecosim.store.identity import RunSpec, model_code

PAUSED_EXIT = 75  # EX_TEMPFAIL
_GRACE_SECONDS = 20


class Rank:
    def __init__(self, folder: Folder, bundle: str, stopper: Stopper) -> None:
        self.folder, self.bundle, self.stopper = folder, bundle, stopper
        self.number = 0
        self.beacon: presence.Beacon | None = None
        self._shown_at = 0.0

    def log(self, message: str) -> None:
        """The launcher gathers standard error into the job's log, since NFS loses appends from many hosts."""
        line = f"{datetime.now():%Y-%m-%d %H:%M:%S} rank {self.number}: {message}\n"
        with suppress(OSError):
            os.write(2, line.encode(errors="replace"))

    def warn(self, message: str) -> None:
        self.log(message)
        with suppress(OSError):
            tell(message, sys.stdout)

    def _show(self, run_id: str, progress: float) -> None:
        if self.beacon and (not progress or time.monotonic() - self._shown_at > 2):
            self._shown_at = time.monotonic()
            self.beacon.show(run_id, progress)

    def _examples(self, job: Job) -> list[RunSpec]:
        """A run of each model, after checking that the code is still what was planned."""
        examples = {item.spec.model: item.spec for item in job.items}
        for spec in examples.values():
            if model_code(get_model(spec.model)) != spec.code:
                raise LaunchError(
                    f"the code of {spec.model} changed after planning; start the campaign again"
                )
        return list({spec.code: spec for spec in examples.values()}.values())

    def _unfinished(self, job: Job) -> dict[int, float]:
        found = {path.name for path in self.folder.unfinished.iterdir()}
        pieces = (self.folder.piece(item.spec.run_id) for item in job.items)
        return {
            index: job.items[index].seconds
            for index, piece in enumerate(pieces)
            if not (piece.name in found and piece_is_sound(piece))
        }

    def work(self, ranks: int) -> None:
        world = World(ranks)
        self.number = world.rank
        self.beacon = presence.Beacon(self.folder, self.bundle, world.rank)
        self.log(
            f"started on {os.environ.get('SLURMD_NODENAME', socket.gethostname())}, in a world of {ranks}"
        )
        job = Job.read(self.folder, self.bundle)
        load_plugins(job.plugins)
        joined = world.rank == 0 and self.folder.spare_bundle(self.bundle).exists()
        if world.rank == 0:
            self.stopper.lead()
        for spec in self._examples(job)[world.rank :: ranks]:
            if not self.folder.fatal(spec.run_id).exists():
                self._show(spec.run_id, 0.0)
                with suppress(Exception, SystemExit):  # only to compile; the run itself will report a fault
                    Simulation(spec).advance()
                self._show("", 0.0)
        world.meanwhile = lambda: self.stopper.check(heed_mark=False)
        world.barrier()
        world.meanwhile = self.stopper.check

        executor = Executor(
            self.folder, job.checkpoint_seconds, self.stopper.due, self._show, self.warn, self.log
        )
        if not self.stopper.is_local:  # there, the next job can ask for more
            executor.ends_job = (MemoryError,)
        for index in world.share({} if world.rank or joined else self._unfinished(job)):
            self.stopper.check()
            spec = job.items[index].spec
            self._show(spec.run_id, 0.0)
            ending = executor.run(job.items[index])
            outcome = f"{ending.status} in {ending.cpu_seconds:.3f} s {ending.reason}"
            self.log(f"computed {spec.run_id} ({spec.model}): {outcome}")
        self.beacon.show("", 0.0)
        if joined:
            publish(self.folder, self.bundle)
        elif world.rank == 0:
            write_bundle(self.folder, self.bundle, [item.spec.run_id for item in job.items])
        world.meanwhile = self.stopper.check if world.rank else lambda: None
        world.barrier()
        self.beacon.remove()

    def main(self, ranks: int) -> None:
        """Return on success. Otherwise let the other ranks save their work, and exit without MPI's help."""
        try:
            self.work(ranks)
            gc.freeze()  # which spares the interpreter a long search at its exit
            return
        except Stopped:
            self.log(f"paused by {self.stopper.reason}")
            code = PAUSED_EXIT
        except (EcosimError, MemoryError) as error:
            self.warn(f"error: {str(error) or 'out of memory'}")
            code = 1
        except BaseException:
            self.warn(f"error: {traceback.format_exc()}")
            code = 1
        try:
            self.stopper.tell_others(clean=code == PAUSED_EXIT)
            if self.beacon:
                self.beacon.remove()
            deadline = time.monotonic() + _GRACE_SECONDS
            while presence.live_ranks(self.folder, self.bundle) and time.monotonic() < deadline:
                time.sleep(0.1)
        finally:
            os._exit(code)
