"""Turns a campaign and what its folder holds into a launch."""

import os
import shutil
import subprocess
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from ecosim._messages import tell
from ecosim.campaign.load import Campaign
from ecosim.campaign.packing import pack, unused_name
from ecosim.campaign.plan import Plan, Task, estimate, make_plan
from ecosim.runner.job import Item, Job
from ecosim.store import presence
from ecosim.store.bundle import piece_is_sound, publish, write_bundle
from ecosim.store.catalogue import Catalogue
from ecosim.store.files import SCRAP, write_json
from ecosim.store.folder import Folder
from ecosim.store.identity import digest
from ecosim.store.products import Step, brief_path
from ecosim.workflow.briefing import campaign_brief, study_brief
from ecosim.workflow.launch import JobSize, Launch
from ecosim.workflow.launched import save_campaign
from ecosim.workflow.site import Site
from ecosim.workflow.sources import keep_sources


def _queued_jobs(folder: Folder) -> list[str]:
    """SLURM jobs of the last launch. The executor puts the bundle's name in each job's comment."""
    last = Launch.read(folder)
    if not (last and last.site.cluster and shutil.which("squeue")):
        return []
    listing = subprocess.run(
        ["squeue", "--me", "-h", "-o", "%i %k %Z"], capture_output=True, text=True, check=False
    )
    rows = (line.split(" ", 2) for line in listing.stdout.splitlines())
    return [
        job
        for job, comment, where in rows
        if comment.rpartition("_")[2] in last.jobs and where == last.started_in
    ]


def take_over(folder: Folder) -> None:
    """Lock the folder, outwait what an earlier launch left running, and tidy up after it."""
    presence.take_lock(folder)
    waited = 0.0
    while (jobs := _queued_jobs(folder)) or presence.live_ranks(folder):
        if jobs and not waited:
            tell(
                f"waiting for SLURM jobs of an earlier start: {' '.join(jobs)}. "
                "If cancelled, they save their work"
            )
        time.sleep(pause := min(30, 2 + waited / 10) if jobs else 0.2)
        waited += pause
    folder.stop_request.unlink(missing_ok=True)
    shutil.rmtree(folder.private / "ranks", ignore_errors=True)
    for place in (folder.runs, folder.unfinished, folder.logs):
        place.mkdir(exist_ok=True)
        for scrap in place.glob(f".*{SCRAP}"):
            scrap.unlink()
    for mark in folder.unfinished.glob("*.fatal"):
        mark.unlink()
    for spare in folder.unfinished.glob("*.bundle"):
        if not folder.bundle(spare.stem).exists():
            publish(folder, spare.stem)
        spare.unlink()


def _set_aside(folder: Folder, damaged: list[Path]) -> None:
    for path in damaged:
        folder.damaged.mkdir(exist_ok=True)
        target = folder.damaged / f"{path.stem}-{time.time_ns()}.h5"
        tell(f"warning: {path} is damaged. It is moved to {target}, and its runs are computed again")
        path.replace(target)


def _inherit(folder: Folder, plan: Plan) -> bool:
    """Take up what an earlier release left unfinished. Returns whether that stored any runs."""
    heirs = {task.earlier_id: run_id for run_id, task in plan.missing.items() if task.earlier_id}
    finished = [old for old in heirs if piece_is_sound(folder.piece(old))]
    for old, new in heirs.items():
        if old not in finished and not folder.checkpoint(new).exists():
            for place in (folder.journal, folder.checkpoint):  # in this order, a kill between does no harm
                with suppress(FileNotFoundError):
                    place(old).replace(place(new))
    if finished:
        write_bundle(folder, unused_name(folder, finished), finished)
    return bool(finished)


def _size(tasks: dict[str, Task], site: Site, stored: bool) -> JobSize:
    ranks, seconds = min(site.ranks, len(tasks)), [task.cost.seconds for task in tasks.values()]
    return JobSize(
        ranks,
        max(sum(seconds) / ranks, *seconds),
        max(task.cost.memory_mb for task in tasks.values()),
        stored,
    )


def _stored_bundles(plan: Plan) -> dict[str, dict[str, Task]]:
    """These get jobs too, for `snakemake -R simulate`."""
    bundles: dict[str, dict[str, Task]] = defaultdict(dict)
    for slots in plan.slots.values():
        for _, spec, run_id, stored in slots:
            if stored:
                bundles[stored.bundle][run_id] = Task(spec, estimate(spec.model, spec.parameters))
    return bundles


def prepare(
    campaign: Campaign, source: Path, folder: Folder, site: Site, dry_run: bool, forced: bool, round: int
) -> Launch:
    """A dry run writes nothing. `forced` runs may be computed again, and so cannot keep older code's ids."""
    plan = make_plan(campaign, catalogue := Catalogue(folder), afresh=forced)
    if not dry_run:
        _set_aside(folder, catalogue.damaged)
        if _inherit(folder, plan):
            plan = make_plan(campaign, Catalogue(folder))
    fresh = pack(plan.missing, site.ranks, site.job_seconds, folder)
    bundles = fresh | _stored_bundles(plan)
    launch = Launch(str(source), site, os.getpid(), str(Path.cwd()), round)
    launch.jobs = {name: _size(tasks, site, name not in fresh) for name, tasks in bundles.items()}
    homes = {run_id: name for name, tasks in bundles.items() for run_id in tasks}
    for note in plan.notes:
        tell(note)

    def add_step(rule: str, study: str, brief: dict[str, Any], inputs: list[str], new_data: bool) -> str:
        step, keys = Step.of(folder, rule, study), brief["keys"][rule]
        for name in keys if new_data and not dry_run else ():
            step.invalidate(name)
        stamp = step.stamp(current=not new_data and not step.stale(keys))
        launch.steps[stamp] = inputs
        return stamp

    briefs = {study.name: study_brief(campaign, study, plan, homes) for study in campaign.studies}
    # A point whose runs have just failed must not be waited for round after round.
    failed = {run_id for run_id, task in plan.missing.items() if task.failure and round > 1}
    undecided = {point.study for point in plan.open if not failed.issuperset(point.waiting)}
    launch.is_last = not undecided
    for name, brief in briefs.items():
        if name in undecided:
            continue
        used = {bundle for _, bundle, _ in brief["runs"]}
        new_data = forced or not used.isdisjoint(fresh)
        tables = add_step("analyse", name, brief, [f"runs/{bundle}.h5" for bundle in sorted(used)], new_data)
        if brief["keys"]["draw"]:
            add_step("draw", name, brief, [tables], new_data)
    briefs[""] = whole = campaign_brief(campaign, list(briefs.values()))
    if launch.is_last:
        add_step("collect", "", whole, [f"runs/{bundle}.h5" for bundle in bundles], forced or bool(fresh))
        add_step("write_report", "", whole, list(launch.steps), forced or bool(fresh))

    if not dry_run:
        for name, tasks in bundles.items():
            if forced or name in fresh:
                items = [Item(task.spec, task.cost.seconds, task.parent) for task in tasks.values()]
                Job(name, items, campaign.plugins, campaign.settings.checkpoint_seconds).save(folder)
        for name, brief in briefs.items():
            write_json(brief_path(folder, digest(name)), brief)
        save_campaign(folder, campaign, keep_sources(folder, campaign, source))
        launch.save(folder)
    return launch
