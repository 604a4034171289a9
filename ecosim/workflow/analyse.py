"""The step that writes a study's tables."""

import math
import traceback
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from ecosim.analysis.points import LONE_LABEL, NoDataError
from ecosim.analysis.shared.sheets import ESTIMATE_COLUMNS
from ecosim.errors import EcosimError
from ecosim.registry import get_analysis, resolve
from ecosim.results import Results
from ecosim.run import EXTINCT, FAILED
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
    analysis, statuses = get_analysis(name), Counter(run.status for run in runs)
    coverage = {"runs": len(runs), "failed": statuses[FAILED], "extinct": statuses[EXTINCT], "no_data": ""}
    try:
        # Failed runs hold no data. Shipped analyses still see them, so that points keep their labels.
        usable = runs if analysis.compute.startswith("ecosim.") else [r for r in runs if r.status != FAILED]
        tables = resolve(analysis.compute)(usable, **options)
    except NoDataError as reason:
        tables, coverage["no_data"] = {}, str(reason)
    if "estimates" in tables:
        defaults = {"point": LONE_LABEL, "error": math.nan, "note": ""}
        missing = {key: value for key, value in defaults.items() if key not in tables["estimates"]}
        table = tables["estimates"].assign(**missing)
        tables["estimates"] = table[list(dict.fromkeys([*ESTIMATE_COLUMNS, *table]))]
    paths = write_tables(folder, name, tables | {"coverage": pd.DataFrame([coverage])})
    for part, text in (resolve(analysis.export)(tables) if analysis.export and tables else {}).items():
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
