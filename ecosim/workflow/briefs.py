"""Reads what the planner wrote down for the steps."""

import sys

from ecosim.errors import LaunchError
from ecosim.registry import load_plugins
from ecosim.results import Results, gather
from ecosim.store.files import read_json
from ecosim.store.folder import Folder
from ecosim.store.identity import digest
from ecosim.store.listing import planned_addresses
from ecosim.store.products import Brief, brief_path

_MANY_RUNS = 5000


def read_brief(folder: Folder, subject: str) -> Brief:
    if not (brief := read_json(brief_path(folder, subject))):
        raise LaunchError(f"the plan in {folder.private} is missing; start the campaign again")
    rows = brief.get("runs", [])
    for place, row in enumerate(rows):  # in half the memory
        rows[place] = tuple(map(sys.intern, row))
    load_plugins(brief["plugins"])
    return brief


def study_briefs(folder: Folder, campaign: Brief) -> list[Brief]:
    return campaign.get("briefs") or [read_brief(folder, digest(name)) for name in campaign["studies"]]


def runs_of(folder: Folder, *studies: Brief) -> Results:
    partial = any(study.get("partial") for study in studies)
    lean = sum(len(study["runs"]) for study in studies) > _MANY_RUNS
    return gather(folder.root, planned_addresses(folder, list(studies), partial, lean), may_lack=partial)
