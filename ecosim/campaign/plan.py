"""Finds which of a campaign's runs are stored already, and packs the rest into jobs."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from ecosim.campaign.load import Campaign
from ecosim.identity import RunSpec, digest
from ecosim.models.base import Cost
from ecosim.registry import get_model
from ecosim.store.catalogue import Catalogue, Entry
from ecosim.store.folder import Folder

MAX_JOBS = 200
_RUNS_PER_JOB = 2000


class Slot(NamedTuple):
    """A study's use of a run. `stored` may come from older code, and then has another id than `spec`."""

    case: str
    spec: RunSpec
    run_id: str
    stored: Entry | None


@dataclass
class Task:
    spec: RunSpec
    cost: Cost
    parent: tuple[str, str] | None = None  # bundle and id of a shorter run to go on from


@dataclass
class Plan:
    slots: dict[str, list[Slot]] = field(default_factory=dict)  # by study
    missing: dict[str, Task] = field(default_factory=dict)  # by run id


@lru_cache(maxsize=1024)
def estimate(model: str, parameters: str) -> Cost:
    chosen = get_model(model)
    return chosen.cost(chosen.parameters.model_validate_json(parameters))


def _task(spec: RunSpec, catalogue: Catalogue) -> Task:
    task = Task(spec, estimate(spec.model, spec.parameters))
    if catalogue.by_lineage and (duration := (values := spec.values).get("duration")):
        shorter = [entry for entry in catalogue.by_lineage.get(spec.lineage, ()) if entry.duration < duration]
        if parent := max(shorter, key=lambda entry: entry.duration, default=None):
            share = (duration - parent.duration) / (duration + values.get("warmup", 0))
            task.cost = task.cost._replace(seconds=task.cost.seconds * share)
            task.parent = (parent.bundle, parent.run_id)
    return task


def make_plan(campaign: Campaign, catalogue: Catalogue, keep_older_code: bool = False) -> Plan:
    plan = Plan()
    for study in campaign.studies:
        slots = plan.slots[study.name] = []
        for point, spec in study.runs(campaign.settings.seed):
            stored = catalogue.by_id.get(run_id := spec.run_id)
            if not stored and keep_older_code:
                stored = catalogue.by_identity.get(spec.identity)
            slots.append(Slot(point.case, spec, stored.run_id if stored else run_id, stored))
            if not stored and run_id not in plan.missing:
                plan.missing[run_id] = _task(spec, catalogue)
    return plan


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
    bundles = {}
    for group in groups.values():
        name = digest(*sorted(group))
        while folder.bundle(
            name
        ).exists():  # a forced rerun can leave a file with fewer runs than its name says
            name = digest(name)
        bundles[name] = group
    return bundles
