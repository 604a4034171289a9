"""Takes a results folder over from whatever an earlier launch left in it, or left running."""

import shutil
import time
from functools import cache

from ecosim._messages import tell
from ecosim.store import beacons, presence
from ecosim.store.bundle import publish
from ecosim.store.files import SCRAP
from ecosim.store.folder import Folder
from ecosim.workflow import slurm
from ecosim.workflow.launch import Launch, refusal_path

_PATIENCE = 8  # tries at a SLURM that does not answer


def cluster_jobs(folder: Folder) -> list[slurm.Queued]:
    """Those of the last launch that are alive. Release 0.1.0 started its jobs outside the folder."""
    last = Launch.read(folder)
    if not (last and last.site.cluster and shutil.which("squeue")):
        return []
    return [
        job
        for job in slurm.queue(last.site.cluster_name)
        if job.is_alive and job.comment.startswith("rule_")
        if job.folder == str(folder.root)
        or (job.folder == last.started_in and job.comment.rpartition("_")[2] in last.jobs)
    ]


def _outwait_jobs(folder: Folder) -> None:
    waited, failures, say = 0.0, 0, cache(tell)
    while failures < _PATIENCE:
        try:
            jobs = [job for job in cluster_jobs(folder) if not job.never_starts and job.state != "COMPLETING"]
            if not jobs:
                return
            say("waiting for SLURM jobs of an earlier start. If cancelled, they save their work")
            for job in jobs:
                say(f"SLURM job {job.id} " + (f"waits ({job.waits_for})" if job.waits_for else "is running"))
            failures = 0
        except slurm.SlurmError as error:
            say(f"warning: SLURM does not answer, and is asked again. It said: {error}")
            failures += 1
        time.sleep(pause := min(30, 2 + waited / 10 + 2 * failures))
        waited += pause


def take_over(folder: Folder) -> None:
    """Any job that SLURM has not told of loses its turn, and so ends, or never starts."""
    presence.take_lock(folder)
    _outwait_jobs(folder)
    for turn in folder.private.glob("jobs/*.turn"):
        turn.unlink()
    while beacons.live_ranks(folder):
        time.sleep(0.2)
    for mark in (folder.stop_request, refusal_path(folder), *folder.unfinished.glob("*.fatal")):
        mark.unlink(missing_ok=True)
    shutil.rmtree(folder.private / "ranks", ignore_errors=True)
    for place in (folder.runs, folder.unfinished, folder.logs):
        place.mkdir(exist_ok=True)
        for scrap in place.glob(f".*{SCRAP}"):
            scrap.unlink()
    for spare in folder.unfinished.glob("*.bundle"):
        if not folder.bundle(spare.stem).exists():
            publish(folder, spare.stem)
        spare.unlink()
