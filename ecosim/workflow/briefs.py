"""Reads what the planner wrote down for the steps."""

from ecosim.errors import LaunchError
from ecosim.registry import load_plugin
from ecosim.results import Results, gather
from ecosim.store.files import read_json
from ecosim.store.folder import Folder
from ecosim.store.identity import digest
from ecosim.store.products import Brief, brief_path
from ecosim.store.reader import Address


def read_brief(folder: Folder, subject: str) -> Brief:
    if not (brief := read_json(brief_path(folder, subject))):
        raise LaunchError(f"the plan in {folder.private} is missing; start the campaign again")
    for plugin in brief["plugins"]:
        load_plugin(plugin)
    return brief


def study_briefs(folder: Folder, campaign: Brief) -> list[Brief]:
    return [read_brief(folder, digest(name)) for name in campaign["studies"]]


def runs_of(folder: Folder, *studies: Brief) -> Results:
    paths = {
        bundle: folder.bundle(bundle) for bundle in {row[1] for study in studies for row in study["runs"]}
    }
    rows = (
        Address(study["name"], case, paths[bundle], run_id)
        for study in studies
        for case, bundle, run_id in study["runs"]
    )
    return gather(folder.root, list(rows))
