"""Decides whether a job that ended early is tried again."""

from collections import Counter

from ecosim._messages import tell
from ecosim.runner.job import Job
from ecosim.store.folder import Folder
from ecosim.store.journal import saved_progress
from ecosim.workflow.launch import Launch


class Retries:
    """An attempt that saved any work is free. Only attempts in a row that saved none are counted."""

    def __init__(self, folder: Folder, launch: Launch, allowed: int) -> None:
        self.folder, self.launch, self.allowed = folder, launch, allowed
        self._progress: dict[str, float] = {}
        self._idle: Counter[str] = Counter()

    def _saved_work(self, bundle: str) -> float:
        folder = self.folder
        found = {path.stem for path in folder.unfinished.iterdir()}
        run_ids = (run_id for item in Job.read(folder, bundle).items if (run_id := item.spec.run_id) in found)
        return sum(
            1.0 if folder.piece(run_id).exists() else saved_progress(folder, run_id) for run_id in run_ids
        )

    def again(self, bundle: str) -> bool:
        mark = self.folder.paused(bundle)
        reasons = mark.read_text().splitlines() if mark.exists() else []
        mark.unlink(missing_ok=True)
        if len(reasons) >= self.launch.ranks(bundle) and "error" not in reasons:
            self.launch.clean_pauses[bundle] = self.launch.clean_pauses.get(bundle, 0) + 1
        if self.folder.stop_request.exists():
            return False
        work = self._saved_work(bundle)
        self._idle[bundle] = 0 if work > self._progress.get(bundle, 0) else self._idle[bundle] + 1
        self._progress[bundle] = work
        if self._idle[bundle] <= self.allowed:
            return True
        tell(
            f"error: a job ended {self._idle[bundle]} times with no progress; "
            f"see {self.folder.job_log(bundle)}"
        )
        return False
