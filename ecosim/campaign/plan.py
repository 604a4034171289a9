"""Finds which of a campaign's runs are stored already, and where the others can start from."""

from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from ecosim._messages import count
from ecosim.campaign.load import Campaign
from ecosim.models.base import Cost
from ecosim.registry import get_model
from ecosim.store.catalogue import Catalogue, Entry
from ecosim.store.identity import RunSpec
from ecosim.versions.releases import Earlier, earlier_codes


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
    earlier_id: str = ""  # under which an earlier release left a checkpoint or a piece that still holds
    failure: Entry | None = None  # the last try


@dataclass
class Plan:
    slots: dict[str, list[Slot]] = field(default_factory=dict)  # by study
    missing: dict[str, Task] = field(default_factory=dict)  # by run id
    redone: Counter[str] = field(default_factory=Counter)  # why stored work is not used, with {} for a count

    @property
    def notes(self) -> list[str]:
        return [note.replace("{}", count(runs, "run"), 1) for note, runs in self.redone.items()]


@lru_cache(maxsize=1024)
def estimate(model: str, parameters: str) -> Cost:
    chosen = get_model(model)
    return chosen.cost(chosen.parameters.model_validate_json(parameters))


class _Search:
    """Looks for one run, under today's code and under each earlier release's."""

    def __init__(self, spec: RunSpec, catalogue: Catalogue, releases: tuple[Earlier, ...]) -> None:
        self.spec, self.catalogue = spec, catalogue
        self.earlier = {spec.by(release.code).run_id: release for release in releases}
        self.note = ""

    def stored(self, keep_older_code: bool) -> Entry | None:
        for run_id, release in self.earlier.items():
            if (entry := self.catalogue.by_id.get(run_id)) and entry.final and release.valid:
                return entry
        for entry in reversed(self.catalogue.by_identity.get(self.spec.identity, ())):
            if (made_by := self.earlier.get(entry.run_id)) and made_by.wrong:
                self._refuse(made_by)
            elif keep_older_code:
                return entry
            elif not self.note:
                self.note = "the code has changed for {} on disk; `keep_older_code: true` would keep them"
        return None

    def _refuse(self, release: Earlier) -> None:
        subject = f"{{}} of {self.spec.model} by release {release.version}"
        if release.wrong:
            self.note = f"{subject} must be computed again, as that release was wrong: {release.wrong}"
        else:
            reason = release.new_path or "the code has been edited"
            self.note = f"{subject} cannot go on, and will start again: {reason}"

    def _goes_on(self, release: Earlier) -> bool:
        """A result must equal a fresh run of one version."""
        if not (same_path := release.valid and not release.new_path):
            self._refuse(release)
        return same_path

    def _shorter(self, spec: RunSpec) -> list[Entry]:
        duration = spec.values.get("duration", 0) if self.catalogue.by_lineage else 0
        entries = self.catalogue.by_lineage.get(spec.lineage, ()) if duration else ()
        return [entry for entry in entries if entry.duration < duration]

    def task(self) -> Task:
        spec, found = self.spec, self.catalogue.unfinished
        task, shorter = Task(spec, estimate(spec.model, spec.parameters)), self._shorter(spec)
        for run_id, release in self.earlier.items():
            if (entries := self._shorter(spec.by(release.code))) and self._goes_on(release):
                shorter += entries
            finished, started = f"{run_id}.h5" in found, f"{run_id}.checkpoint" in found
            if (finished and release.valid) or ((finished or started) and self._goes_on(release)):
                task.earlier_id = task.earlier_id or run_id
        if parent := max(shorter, key=lambda entry: entry.duration, default=None):
            duration = spec.values["duration"]
            share = (duration - parent.duration) / (duration + spec.values.get("warmup", 0))
            task.cost = task.cost._replace(seconds=task.cost.seconds * share)
            task.parent = (parent.bundle, parent.run_id)
        tries = (self.catalogue.by_id.get(run_id) for run_id in (spec.run_id, *self.earlier))
        task.failure = next((entry for entry in tries if entry and not entry.final), None)
        return task


def make_plan(campaign: Campaign, catalogue: Catalogue, afresh: bool = False) -> Plan:
    """With `afresh`, nothing that older code left is used."""
    plan, keep = Plan(), campaign.settings.keep_older_code
    for study in campaign.studies:
        slots = plan.slots[study.name] = []
        releases = () if afresh else earlier_codes(type(get_model(study.model)))
        for point, spec in study.runs(campaign.settings.seed):
            stored = catalogue.by_id.get(run_id := spec.run_id)
            if not (stored and stored.final):
                search = _Search(spec, catalogue, releases)
                stored = None if afresh else search.stored(keep)
                if not stored and run_id not in plan.missing:
                    plan.missing[run_id] = search.task()
                    plan.redone.update([search.note] if search.note else [])
            slots.append(Slot(point.case, spec, stored.run_id if stored else run_id, stored))
    return plan
