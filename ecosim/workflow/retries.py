"""Says why a job ended early, and decides whether it is tried again."""

from collections import Counter
from contextlib import suppress

from ecosim._messages import tell
from ecosim.runner.job import Job
from ecosim.store import presence
from ecosim.store.files import write_json
from ecosim.store.folder import Folder
from ecosim.store.journal import saved_progress
from ecosim.workflow.launch import Launch

_FATAL_RUNS = 5  # in a row, after which the fault is taken for the job's
_QUOTED_LINES = 4


class Retries:
    """An attempt that saved any work is free. Only attempts in a row that saved none are counted.

    A run that kills its rank is marked, so that the next attempt stores it as failed and does the others.
    """

    def __init__(self, folder: Folder, launch: Launch, allowed: int) -> None:
        self.folder, self.launch, self.allowed = folder, launch, allowed
        self._progress: dict[str, float] = {}
        self._idle: Counter[str] = Counter()
        self._marked: Counter[str] = Counter()

    def _saved_work(self, bundle: str) -> float:
        folder = self.folder
        found = {path.stem for path in folder.unfinished.iterdir()}
        found -= {path.stem for path in folder.unfinished.glob("*.fatal")}
        run_ids = (run_id for item in Job.read(folder, bundle).items if (run_id := item.spec.run_id) in found)
        return sum(
            1.0 if folder.piece(run_id).exists() else saved_progress(folder, run_id) for run_id in run_ids
        )

    def _report(self, bundle: str, message: str) -> None:
        tell(message)
        with suppress(OSError), self.folder.job_log(bundle).open("a", encoding="utf-8") as log:
            log.write(f"{message}\n")

    def _last_words(self, bundle: str) -> str:
        if not (log := self.folder.job_log(bundle)).exists():
            return ", before it could start"
        lines = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()[-_QUOTED_LINES:]
        return f". Its log, {log}, ends:\n  " + "\n  ".join(lines)

    def again(self, bundle: str) -> bool:
        mark = self.folder.paused(bundle)
        reasons = mark.read_text().splitlines() if mark.exists() else []
        mark.unlink(missing_ok=True)
        if len(reasons) >= self.launch.ranks(bundle) and "error" not in reasons:
            self.launch.clean_pauses[bundle] = self.launch.clean_pauses.get(bundle, 0) + 1
        if self.folder.stop_request.exists():
            return False
        if (work := self._saved_work(bundle)) > self._progress.get(bundle, 0):
            self._idle[bundle] = self._marked[bundle] = 0
        else:
            self._idle[bundle] += 1
        self._progress[bundle], spent = work, self._idle[bundle] > self.allowed
        history = f"ended {self._idle[bundle]} times with no progress"
        fatal = 0
        for death in presence.collect_deaths(self.folder, bundle):
            where = f"on the run {death.run_id}" if death.run_id else "between runs"
            self._report(bundle, f"warning: rank {death.rank} {death.cause}, {where}{death.trace}")
            if death.run_id and (death.own_fault or spent):
                reason = f"its rank {death.cause}" + f"; its job {history}" * (not death.own_fault)
                write_json(self.folder.fatal(death.run_id), reason)
                fatal += 1
        if fatal and self._marked[bundle] < _FATAL_RUNS:
            self._idle[bundle], self._marked[bundle] = 0, self._marked[bundle] + 1
            return True
        if fatal or spent:
            history = "lost a rank on one run after another" if fatal else history
            tell(f"error: a job {history}{self._last_words(bundle)}")
        return not (fatal or spent)
