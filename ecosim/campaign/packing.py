"""Packs runs into jobs."""

from collections import defaultdict
from collections.abc import Iterable

from ecosim.campaign.plan import Task
from ecosim.store.folder import Folder
from ecosim.store.identity import digest

MAX_JOBS = 200
_RUNS_PER_JOB = 2000


def unused_name(folder: Folder, run_ids: Iterable[str]) -> str:
    name = digest(*sorted(run_ids))
    while folder.bundle(name).exists():  # cleaning, or a failure, can leave a file without these runs
        name = digest(name)
    return name


def pack(
    tasks: dict[str, Task], ranks: int, job_seconds: float, folder: Folder
) -> dict[str, dict[str, Task]]:
    """Bundles by name, longest run first. Neighbours in cost share a job, so its ranks end together."""
    budget = max(ranks * job_seconds, sum(task.cost.seconds for task in tasks.values()) / MAX_JOBS)
    most = max(_RUNS_PER_JOB, ranks, len(tasks) // MAX_JOBS)
    groups: dict[int, dict[str, Task]] = defaultdict(dict)
    number, seconds = 0, 0.0
    for run_id, task in sorted(tasks.items(), key=lambda item: (-item[1].cost.seconds, item[0])):
        size = len(groups[number])
        if size >= most or (seconds >= budget and size % ranks == 0):
            number, seconds = number + 1, 0.0
        groups[number][run_id] = task
        seconds += task.cost.seconds
    return {unused_name(folder, group): group for group in groups.values()}
