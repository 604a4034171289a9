"""The step that writes a study's tables."""

import traceback
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ecosim._paths import short_file_name
from ecosim.errors import EcosimError, NoDataError
from ecosim.products.read_manifests import runs_of
from ecosim.registry import get_analysis, resolve
from ecosim.store.files import written_aside
from ecosim.store.manifests import StudyManifest
from ecosim.store.products import Step
from ecosim.store.tables import Tables, read_tables, write_csv, write_tables
from ecosim.view.requests import Request
from ecosim.view.rows import coverage, table_of
from ecosim.view.study import StudyView


def describe_fault(error: Exception) -> str:
    """For the report. A fault that ecosim did not foresee also leaves its traceback in the log."""
    if isinstance(error, EcosimError):
        return str(error)
    traceback.print_exception(error)
    return f"{type(error).__name__}: {error}"


def _recall_sources(step: Step, folder: Path, study: StudyView, request: Request) -> None:
    for source in request.sources:
        if step.product(source).error:
            raise EcosimError(f"it needs {source}, which failed")
        stored = read_tables(folder / f"{source}.h5", only=["estimates"])
        study.remember(study.request(source), stored.get("estimates"))


def _tables(step: Step, folder: Path, study: StudyView, request: Request) -> Tables:
    try:
        if not any(study.whole_runs):
            raise NoDataError("no run has ended yet")
        _recall_sources(step, folder, study, request)
        return study.tables(request)
    except NoDataError as reason:
        return {"coverage": coverage(study.planned, str(reason))}


def _write(folder: Path, name: str, tables: Tables) -> list[Path]:
    """The rule promises a file of estimates, even if there are none."""
    paths = write_tables(folder, name, tables)
    if "estimates" not in tables:
        paths.append(folder / f"{name}_estimates.csv")
        write_csv(paths[-1], table_of([]))
    return paths


def _analyse(step: Step, folder: Path, manifest: StudyManifest, name: str, study: StudyView) -> list[Path]:
    analysis = get_analysis(manifest.kind(name))
    tables = _tables(step, folder, study, study.request(name))
    if manifest.partial:
        tables["coverage"]["planned"] = manifest.run_count
    paths = _write(folder, name, tables)
    if tables["coverage"]["no_data"][0]:
        return paths
    for part, text in (resolve(analysis.export)(tables) if analysis.export else {}).items():
        stem, _, suffix = part.rpartition(".")
        paths.append(folder / short_file_name(f"{name}_{stem}", f".{suffix}"))
        with written_aside(paths[-1]) as scratch:
            scratch.write_text(text, encoding="utf-8")
    return paths


def make(step: Step, manifest: StudyManifest, names: Iterable[str]) -> None:
    """One analysis's fault stops no other. The report step tells of it."""
    requests = {
        name: Request.of(name, manifest.kind(name), options) for name, options in manifest.analyses.items()
    }
    study = replace(
        StudyView.of(runs_of(step.folder, manifest)), requests=requests, formulas=manifest.measures
    )
    folder = step.folder.analysis(manifest.name)
    for name in names:
        try:
            paths, fault = _analyse(step, folder, manifest, name, study), ""
        except Exception as error:
            fault = describe_fault(error)
            paths = _write(folder, name, {"coverage": coverage(study.planned, f"it failed: {fault}")})
        step.record(name, manifest.keys.analyse[name], paths, error=fault)
