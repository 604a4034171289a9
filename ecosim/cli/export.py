"""`ecosim export`. It builds a second results folder aside, so the first stays untouched."""

import shutil
import stat
import sys
import tempfile
import zipfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from ecosim._messages import count, tell
from ecosim._paths import file_name, user_path
from ecosim.campaign.launched import kept_campaign_file
from ecosim.campaign.load import Campaign, load_campaign
from ecosim.campaign.plan import Plan, make_plan
from ecosim.cli.layout import disk_size
from ecosim.errors import EcosimError, InputError
from ecosim.products.interim import draw_report
from ecosim.report.archive import Description, describe, list_files
from ecosim.report.citations import citations
from ecosim.store.anonymous import copy_anonymously
from ecosim.store.bundle import join_pieces
from ecosim.store.catalogue import Catalogue
from ecosim.store.files import written_aside
from ecosim.store.folder import Folder
from ecosim.store.products import Step
from ecosim.values.datafile import store_of

_PACKED = (".h5", ".png")  # already, so they are only stored
_OWN_NAMES = {
    "readme.md",
    "sha256sums",
    "citation.cff",
    "ro-crate-metadata.json",
    "requirements.txt",
    "results",
}


def _copy_tree(source: Path, target: Path, *left_out: str) -> None:
    """The copy can be written to, even if the results have been made read-only."""
    shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__", *left_out))
    for path in (target, *target.rglob("*")):
        path.chmod(path.stat().st_mode | stat.S_IWUSR)


def _copy_runs(plan: Plan, folder: Folder, copy: Folder) -> int:
    """Those that the campaign uses, with any that have ended in a job that has not. Returns their number."""
    by_bundle = defaultdict(list)
    for run_id, bundle in {slot.run_id: plan.home(slot) for slot in plan.every_slot()}.items():
        if bundle:
            by_bundle[folder.bundle(bundle)].append(run_id)
    pieces = {
        run_id: past.piece
        for run_id, past in plan.pasts.items()
        if past.piece and not past.failure and past.piece.is_sound()
    }
    if pieces:
        join_pieces(joined := copy.private / "pieces.h5", pieces)
        by_bundle[joined] = list(pieces)
    copy.runs.mkdir()
    for path, run_ids in by_bundle.items():
        copy_anonymously(path, run_ids, copy)
    return sum(map(len, by_bundle.values()))


def _copy_products(campaign: Campaign, folder: Folder, copy: Folder) -> None:
    """So that they need not be made again, if they are current."""
    wanted = [("figure", "", name) for name in campaign.figures]
    for study in campaign.studies:
        wanted += [(rule, study.name, name) for rule in ("analyse", "draw") for name in study.analyses]
    for rule, study_name, name in wanted:
        made = (step := Step.of(folder, rule, study_name)).product(name)
        if made.key and not made.error and step.is_intact(made):
            for file in made.files:
                (copy.root / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(folder.root / file, copy.root / file)
            paths = [copy.root / file for file in made.files]
            Step.of(copy, rule, study_name).record(name, made.key, paths, captions=made.captions)


def _gather(folder: Folder, root: Path, is_light: bool, authors: list[str], licence: str) -> Description:
    kept = kept_campaign_file(folder)
    if taken := [path.name for path in folder.source.iterdir() if path.name.lower() in _OWN_NAMES]:
        raise InputError(f"the campaign has a file {taken[0]}, and the archive needs that name; rename it")
    _copy_tree(folder.source, root, ".*", store_of(folder.root).name)
    (root / "versions.txt").rename(root / "requirements.txt")
    campaign = load_campaign(root / kept.name)
    copy = Folder(root / "results" / file_name(campaign.name))
    _copy_tree(folder.source, copy.source)
    plan = make_plan(campaign, Catalogue(folder))
    if not (runs := _copy_runs(plan, folder, copy)):
        raise InputError(f"{folder.root} has no runs yet; start them with `ecosim run`")
    _copy_products(campaign, folder, copy)
    try:
        draw_report(campaign, copy, with_table=True)
    except EcosimError as faults:
        if not copy.report.exists():
            raise
        tell(f"warning: the archive's report lists faults. The first is: {str(faults).splitlines()[0]}")
    for place in [copy.private, *([copy.runs, copy.root / "studies"] if is_light else [])]:
        shutil.rmtree(place)
    return Description(
        name=campaign.name,
        description=campaign.settings.description,
        campaign=kept.name,
        folder=copy.root.relative_to(root).as_posix(),
        citations=citations(study.model for study in campaign.studies),
        authors=authors,
        licence=licence,
        runs=runs,
        missing=len({slot.run_id for slot in plan.every_slot()}) - runs,
        is_light=is_light,
    )


def export_campaign(
    results: Path, target: Path | None, is_light: bool, authors: list[str], licence: str
) -> None:
    folder = Folder(user_path(results).resolve())
    target = user_path(target or f"{folder.root.name}.zip").absolute()
    if target.suffix.lower() != ".zip" or target.resolve().is_relative_to(folder.root):
        raise InputError("--to must end in .zip, and lie outside the results folder")
    sys.dont_write_bytecode = True  # which would name the folder that a plugin was loaded from
    with suppress(FileExistsError):
        target.parent.mkdir(parents=True)
    with tempfile.TemporaryDirectory(prefix=".ecosim-", dir=target.parent) as scratch:
        root = Path(scratch).resolve() / "archive"
        describe(about := _gather(folder, root, is_light, authors, licence), root)
        with (
            written_aside(target) as partial,
            zipfile.ZipFile(partial, "w", strict_timestamps=False) as archive,
        ):
            for name in list_files(root):
                archive.write(
                    root / name, name, zipfile.ZIP_STORED if name.endswith(_PACKED) else zipfile.ZIP_DEFLATED
                )
    if about.missing:
        tell(f"warning: the campaign is unfinished, with {count(about.missing, 'run')} to come")
    print(f"Wrote {target}, of {disk_size(target.stat().st_size / 1e6)}.")
