"""The step that writes a study's tables."""

import traceback
from pathlib import Path
from typing import Any

from ecosim.analysis.points import NoDataError
from ecosim.analysis.shared.declare import complete, coverage
from ecosim.errors import EcosimError
from ecosim.registry import get_analysis, resolve
from ecosim.results import Results
from ecosim.run import FAILED
from ecosim.store.files import written_aside
from ecosim.store.products import Brief, Step
from ecosim.store.tables import write_tables
from ecosim.values.text import short_file_name
from ecosim.workflow.briefs import runs_of


def describe_fault(error: Exception) -> str:
    """For the report. A fault that ecosim did not foresee also leaves its traceback in the log."""
    if isinstance(error, EcosimError):
        return str(error)
    traceback.print_exception(error)
    return f"{type(error).__name__}: {error}"


def _analyse(folder: Path, name: str, options: dict[str, Any], runs: Results) -> list[Path]:
    analysis = get_analysis(name)
    compute = resolve(analysis.compute)
    try:
        # Failed runs hold no data. Shipped analyses still see them, so that points keep their labels.
        if hasattr(compute, "outline"):
            tables = compute(runs, **options)
        else:
            tables = complete(compute([run for run in runs if run.status != FAILED], **options), runs)
    except NoDataError as reason:
        return write_tables(folder, name, {"coverage": coverage(runs, str(reason))})
    paths = write_tables(folder, name, tables)
    for part, text in (resolve(analysis.export)(tables) if analysis.export else {}).items():
        stem, _, suffix = part.rpartition(".")
        paths.append(folder / short_file_name(f"{name}_{stem}", f".{suffix}"))
        with written_aside(paths[-1]) as scratch:
            scratch.write_text(text, encoding="utf-8")
    return paths


def make(step: Step, brief: Brief, wanted: dict[str, str]) -> None:
    """One analysis's fault stops no other. The report step tells of it."""
    runs = runs_of(step.folder, brief)
    for name, key in wanted.items():
        try:
            paths = _analyse(step.folder.analysis(brief["name"]), name, brief["analyses"][name], runs)
        except Exception as error:
            step.record(name, key, [], error=describe_fault(error))
        else:
            step.record(name, key, paths)
