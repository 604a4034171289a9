"""Draws the report from the runs that exist, with no Snakemake and no simulation."""

from importlib import import_module

from ecosim.campaign.load import Campaign
from ecosim.campaign.plan import make_plan
from ecosim.errors import InputError
from ecosim.store import presence
from ecosim.store.catalogue import Catalogue
from ecosim.store.folder import Folder
from ecosim.store.identity import digest
from ecosim.store.listing import planned_addresses
from ecosim.store.products import Brief, Step
from ecosim.workflow.briefing import campaign_brief, study_brief


def _make(folder: Folder, rule: str, study: str, brief: Brief) -> None:
    step, keys = Step.of(folder, rule, study), brief["keys"][rule]
    if stale := step.stale(keys):
        import_module(f"ecosim.workflow.{rule}").make(step, brief, {name: keys[name] for name in stale})


def draw_report(campaign: Campaign, folder: Folder) -> None:
    """What rests on only some runs gets keys of its own, so that no later start takes it as current."""
    if not (folder.runs.exists() or folder.unfinished.exists()):
        raise InputError(f"{folder.root} has no runs yet; start them with `ecosim run`")
    with presence.reporting(folder):
        plan, briefs = make_plan(campaign, Catalogue(folder)), []
        homes = {
            slot.run_id: slot.stored.bundle for slots in plan.slots.values() for slot in slots if slot.stored
        }
        homes |= {run_id: task.failure.bundle for run_id, task in plan.missing.items() if task.failure}
        for study in campaign.studies:
            brief = study_brief(campaign, study, plan, homes)
            if not all(slot.stored for slot in plan.slots[study.name]):
                present = digest(
                    *(address.run_id for address in planned_addresses(folder, [brief], ended_only=True))
                )
                brief = study_brief(campaign, study, plan, homes, partial=present)
            briefs.append(brief)
            for rule in ("analyse", "draw"):
                _make(folder, rule, study.name, brief)
        whole = campaign_brief(campaign, briefs) | {"briefs": briefs}
        for rule in ["collect"] * (not plan.missing) + ["write_report"]:
            _make(folder, rule, "", whole)
