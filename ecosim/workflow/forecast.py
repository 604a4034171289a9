"""What a launch will have to do, judged without changing anything."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ecosim._paths import file_name
from ecosim.campaign.load import Campaign
from ecosim.campaign.plan import Plan, make_plan
from ecosim.campaign.slots import Slots
from ecosim.products.make_manifests import campaign_manifest, sources_of, sources_of_figure, study_manifest
from ecosim.registry import get_analysis
from ecosim.store.catalogue import Catalogue
from ecosim.store.folder import Folder
from ecosim.store.manifests import StudyManifest
from ecosim.store.products import Step
from ecosim.versions.shipped import is_ours
from ecosim.workflow.round import JobSize

_RUN_MB, _READ_MB_PER_SECOND = 0.02, 10  # opening a run costs as much as reading this
_RUNS_PER_MB = 2000  # of an analysis's memory


class Wanted(NamedTuple):
    """One step. Its name is the rule's, followed by any study and analysis, as in a path."""

    study: str
    output: Path
    after: list[str]  # the steps whose outputs it reads
    is_stale: bool


def _large(slots: Slots, light_mb: float) -> JobSize | None:
    """The size of a study's analysis, if it is too much for a login node."""
    sizes = [cost.disk_mb for cost in slots.costs]
    if (megabytes := float(slots.replicates @ sizes) + _RUN_MB * len(slots)) <= light_mb:
        return None
    return JobSize(1, megabytes / _READ_MB_PER_SECOND, 10 * max(sizes) + len(slots) / _RUNS_PER_MB)


@dataclass
class Forecast:
    campaign: Campaign
    folder: Folder
    light_mb: float
    ranks: int | None
    launcher: str | None
    afresh: bool = False  # whether every run is to be computed again
    analyses_afresh: bool = False

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self.campaign, Catalogue(self.folder), self.afresh)

    def forget_plan(self) -> None:
        """To make room for the real one."""
        vars(self).pop("plan", None)

    @cached_property
    def large(self) -> dict[str, JobSize]:
        sizes = {name: _large(slots, self.light_mb) for name, slots in self.plan.slots.items()}
        return {name: size for name, size in sizes.items() if size}

    def _steps_of(self, manifest: StudyManifest, sources: dict[str, list[str]]) -> dict[str, Wanted]:
        folder, study, steps = self.folder, manifest.name, {}
        is_forced = self.afresh or self.analyses_afresh
        has_new_runs = bool(self.plan.slots[study].is_missing.any())
        tables = {name: f"analyse/{file_name(study)}/{name}" for name in manifest.keys.analyse}
        stale = Step.of(folder, "analyse", study).stale(manifest.keys.analyse)
        for name, step in tables.items():
            after = [tables[source] for source in sources[name]]
            is_stale = is_forced or has_new_runs or name in stale
            steps[step] = Wanted(study, folder.analysis(study) / f"{name}.h5", after, is_stale)
        stale = Step.of(folder, "draw", study).stale(manifest.keys.draw)
        for name in manifest.keys.draw:
            figure = Wanted(study, folder.figures(study) / f"{name}.png", [tables[name]], name in stale)
            steps[f"draw/{file_name(study)}/{name}"] = figure
        return steps

    @cached_property
    def steps(self) -> dict[str, Wanted]:
        """Each after those that it reads."""
        folder, steps, manifests = self.folder, dict[str, Wanted](), []
        for study in self.campaign.studies:
            manifests.append(study_manifest(self.campaign, study, self.plan))
            steps |= self._steps_of(manifests[-1], {name: sources_of(study, name) for name in study.analyses})
        keys = campaign_manifest(self.campaign, manifests).keys
        is_stale = bool(self.afresh or self.plan.missing or Step.of(folder, "collect").stale(keys.collect))
        steps["collect"] = Wanted("", folder.table, [], is_stale)
        stale = Step.of(folder, "figure").stale(keys.figure)
        for name, figure in self.campaign.figures.items():
            after = [
                f"analyse/{file_name(study)}/{analysis}" for study, analysis in sources_of_figure(figure)
            ]
            steps[f"figure/{name}"] = Wanted(
                "", folder.root / "figures" / f"{name}.png", after, name in stale
            )
        is_stale = bool(Step.of(folder, "write_report").stale(keys.write_report))
        steps["write_report"] = Wanted("", folder.report, list(steps), is_stale)
        steps["verdict"] = Wanted("", folder.verdict, ["write_report"], False)
        for name, step in steps.items():
            steps[name] = step._replace(is_stale=step.is_stale or any(steps[n].is_stale for n in step.after))
        return steps

    @property
    def modules(self) -> list[str]:
        """Those of ours that the stale steps need."""
        stale = {name for name, step in self.steps.items() if step.is_stale and name != "verdict"}
        modules = [f"ecosim.products.{name.partition('/')[0]}" for name in sorted(stale)]
        for study in self.campaign.studies:
            for name in study.analyses:
                analysis = get_analysis(study.kind(name))
                for rule, function in (("analyse", analysis.compute), ("draw", analysis.draw)):
                    if function and f"{rule}/{file_name(study.name)}/{name}" in stale:
                        modules.append(function.partition(":")[0])
        libraries = ["scipy.special"] if "ecosim.products.analyse" in modules else []
        if {"ecosim.products.draw", "ecosim.products.figure"} & {*modules}:
            modules.append("ecosim.figures.warm")
        return [*filter(is_ours, dict.fromkeys(modules)), *libraries]
