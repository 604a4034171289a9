"""Says why a job ended early, and decides whether it is tried again, and at what size."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ecosim._messages import tell
from ecosim.campaign.packing import thrifty_ranks, wall_seconds
from ecosim.runner.job import Job
from ecosim.runner.stopping import OUT_OF_TIME
from ecosim.store import beacons
from ecosim.store.files import write_json
from ecosim.store.folder import Folder
from ecosim.store.journal import saved_progress
from ecosim.workflow import slurm
from ecosim.workflow.launch import Launch

_FATAL_RUNS = 5  # in a row, after which the fault is taken for the job's
_QUOTED_LINES = 12


class Ending(NamedTuple):
    """As SLURM tells it."""

    state: str = ""
    log: Path | None = None
    hopeless: bool = False


def _text(path: Path | None, start: int = 0) -> str:
    with suppress(OSError):
        return path.read_bytes()[start:].decode(errors="replace") if path else ""
    return ""


def quote(path: Path | None, start: int = 0) -> str:
    """The end of a log, less its routine lines and its repeats."""
    lines = (line.strip() for line in _text(path, start).splitlines())
    telling = list(dict.fromkeys(line for line in lines if line.strip("-*") and ": computed " not in line))
    half = _QUOTED_LINES // 2
    telling = telling if len(telling) <= _QUOTED_LINES else [*telling[:half], "…", *telling[-half:]]
    return f"\n{path} has:\n  " + "\n  ".join(telling) if telling else ""


class Retries:
    """An attempt that saved any work is free. Only attempts in a row that saved none are counted.

    A run that kills its rank is marked, so that the next attempt stores it as failed and does the others.
    """

    def __init__(self, folder: Folder, launch: Launch, allowed: int) -> None:
        self.folder, self.launch, self.allowed = folder, launch, allowed
        self.endings: dict[str, Ending] = {}
        self._progress: dict[str, float] = {}
        self._idle: Counter[str] = Counter()
        self._marked: Counter[str] = Counter()
        self._read = {log.stem[4:]: log.stat().st_size for log in folder.logs.glob("job-*.log")}

    def _saved_work(self, bundle: str, resize: bool) -> float:
        job = Job.read(self.folder, bundle)
        pieces, started = (
            job.pieces(self.folder),
            {path.stem for path in self.folder.unfinished.glob("*.checkpoint")},
        )
        shares = [
            1
            if run_id in pieces and pieces[run_id].final
            else run_id in started and saved_progress(self.folder, run_id)
            for run_id in (item.spec.run_id for item in job.items)
        ]
        if resize:
            left, size = (
                [item.seconds * (1 - s) for item, s in zip(job.items, shares, strict=True)],
                self.launch.size(bundle),
            )
            size.ranks = thrifty_ranks(left, self.launch.site.ranks)
            size.seconds = wall_seconds(left, size.ranks)
        return sum(shares)

    def _report(self, bundle: str, message: str) -> None:
        tell(message)
        with suppress(OSError), self.folder.job_log(bundle).open("a", encoding="utf-8") as log:
            log.write(f"{message}\n")

    def _raise_limits(self, name: str, ending: Ending, said: str) -> None:
        size = self.launch.size(name)
        size.timeouts += ending.state == "TIMEOUT" or OUT_OF_TIME in said
        size.memory_failures += slurm.ran_out_of_memory(f"{ending.state} {said} {_text(ending.log)}")

    def _mark_deaths(self, bundle: str, ending: Ending, history: str) -> int:
        """`history` is empty unless the job has used up its tries."""
        fatal = 0
        for death in beacons.collect_deaths(self.folder, bundle):
            if not death.own_fault and ending.state not in ("", "FAILED", "OUT_OF_MEMORY"):
                continue  # SLURM ended it
            where = f"on the run {death.run_id}" if death.run_id else "between runs"
            self._report(bundle, f"warning: rank {death.rank} {death.cause}, {where}{death.trace}")
            if death.run_id and (death.own_fault or history):
                reason = f"its rank {death.cause}" + f"; its job {history}" * (not death.own_fault)
                write_json(self.folder.fatal(death.run_id), reason)
                fatal += 1
        return fatal

    def _step_again(self, name: str, ending: Ending) -> bool:
        self._raise_limits(name, ending, "")
        self._idle[name] += ending.state not in slurm.NOT_ITS_FAULT
        if spent := self._idle[name] > self.allowed:
            tell(f"error: the analysis of {Path(name).name} ended as {ending.state}{quote(ending.log)}")
        return not spent

    def again(self, name: str) -> bool:
        """Of a bundle's job, or a heavy step's."""
        ending = self.endings.pop(name, Ending())
        if ending.hopeless or self.folder.stop_request.exists():
            return False
        if name not in self.launch.jobs:
            return name in self.launch.heavy and self._step_again(name, ending)
        log, start = self.folder.job_log(name), self._read.get(name, 0)
        self._raise_limits(name, ending, _text(self.folder.paused(name)) + _text(log, start))
        self.folder.paused(name).unlink(missing_ok=True)
        if (work := self._saved_work(name, resize=bool(ending.state))) > self._progress.get(name, 0):
            self._idle[name] = self._marked[name] = 0
        elif ending.state not in slurm.NOT_ITS_FAULT:
            self._idle[name] += 1
        self._progress[name] = work
        history = f"ended {self._idle[name]} times with no progress" * (self._idle[name] > self.allowed)
        fatal, words = self._mark_deaths(name, ending, history), quote(log, start) + quote(ending.log)
        self._read[name] = log.stat().st_size if log.exists() else 0
        if fatal and self._marked[name] < _FATAL_RUNS:
            self._idle[name], self._marked[name] = 0, self._marked[name] + 1
            return True
        if fatal or history:
            history = "lost a rank on one run after another" if fatal else history
            words = words or ". It wrote no log; can the nodes see the results folder?"
            state = f", last as {ending.state}" * bool(ending.state)
            tell(f"error: a job {history}{state}{words}")
        return not (fatal or history)
