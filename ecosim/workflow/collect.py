"""The step that writes runs.csv, and an entry file for each study."""

from pathlib import Path

import h5py

from ecosim.analysis.points import group_points
from ecosim.results import Results
from ecosim.store import hdf5
from ecosim.store.folder import Folder
from ecosim.store.lazy import group_name
from ecosim.store.products import Brief, Step
from ecosim.store.tables import write_csv
from ecosim.values.text import file_name
from ecosim.workflow.briefs import runs_of, study_briefs


def _write_entry_file(folder: Folder, study: Brief, runs: Results) -> Path:
    homes = {run_id: bundle for _, bundle, run_id in study["runs"]}
    with hdf5.create(path := folder.entry_file(study["name"])) as file:
        file.attrs.update(study=study["name"], model=study["model"])
        for point in group_points(runs, with_failed=True):
            group = file.create_group(file_name(point.label))
            for run in point.runs:
                link = h5py.ExternalLink(f"../runs/{homes[run.run_id]}.h5", group_name(run.run_id))
                group[f"replicate_{run.replicate}"] = link
    return path


def make(step: Step, brief: Brief, wanted: dict[str, str]) -> None:
    folder, studies = step.folder, study_briefs(step.folder, brief)
    runs = runs_of(folder, *studies)
    write_csv(folder.table, runs.table)
    entries = [_write_entry_file(folder, study, runs.select(study=study["name"])) for study in studies]
    step.record("table", wanted["table"], [folder.table, *entries])
    # Snakemake has accepted every bundle by now.
    for spare in [*folder.unfinished.glob("*.bundle"), *folder.unfinished.glob("*.fatal")]:
        spare.unlink()
