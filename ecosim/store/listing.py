"""Which runs belong to which study, as runs.csv or the plan has it."""

import csv
from pathlib import Path

from ecosim.errors import StoreError
from ecosim.store.files import read_json, written_aside
from ecosim.store.folder import Folder
from ecosim.store.identity import digest
from ecosim.store.products import Brief, Step, brief_path
from ecosim.store.reader import Address
from ecosim.values.text import from_cell


def planned_addresses(folder: Folder, studies: list[Brief], ended_only: bool = False) -> list[Address]:
    """With `ended_only`, runs that no bundle holds yet are taken from their pieces, or else left out."""
    pieces = {path.stem: path for path in folder.unfinished.glob("[!.]*.h5")} if ended_only else {}
    paths = {
        bundle: folder.bundle(bundle) for bundle in {row[1] for study in studies for row in study["runs"]}
    }
    paths = {bundle: path for bundle, path in paths.items() if not ended_only or path.exists()}
    return [
        Address(study["name"], case, path, run_id, tuple(study.get("derived", ())))
        for study in studies
        for case, bundle, run_id in study["runs"]
        if (path := paths.get(bundle) or pieces.get(run_id))
    ]


def _unfinished_plan(folder: Folder) -> list[Brief] | None:
    if not (campaign := read_json(brief_path(folder, digest("")))):
        return None
    if (
        folder.table.exists()
        and Step.of(folder, "collect").product("table").key == campaign["keys"]["collect"]["table"]
    ):
        return None
    studies = [read_json(brief_path(folder, digest(name))) for name in campaign["studies"]]
    return studies if all(studies) else None


def listed_addresses(folder: Folder) -> tuple[list[Address], bool]:
    """The campaign's runs, and whether it has finished."""
    if studies := _unfinished_plan(folder):
        return planned_addresses(folder, studies, ended_only=True), False
    if not folder.table.exists():
        raise StoreError(
            f"{folder.root} has no runs.csv: give the folder of a campaign that has been started"
        )
    with folder.table.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    paths = {file: folder.root / file for file in {row["file"] for row in rows}}
    return [
        Address(
            from_cell(row["study"]),
            from_cell(row["case"]),
            paths[row["file"]],
            row["run_id"],
            tuple(row.get("derived_parameters", "").split()),
        )
        for row in rows
    ], True


def unlist(folder: Folder, removed: set[tuple[Path, str]]) -> None:
    """Take runs, as (file, id), out of runs.csv before they leave the disk."""
    if not folder.table.exists():
        return
    with folder.table.open(newline="", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    place, run_id = header.index("file"), header.index("run_id")
    kept = [row for row in rows if (folder.root / row[place], row[run_id]) not in removed]
    if len(kept) < len(rows):
        with written_aside(folder.table) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows([header, *kept])
