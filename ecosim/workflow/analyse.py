"""The step that writes a study's tables."""

import traceback

import pandas as pd

from ecosim.analysis.points import NoDataError
from ecosim.errors import EcosimError
from ecosim.registry import get_analysis, resolve
from ecosim.run import EXTINCT, FAILED
from ecosim.store.tables import write_tables
from ecosim.workflow.briefs import Brief, runs_of
from ecosim.workflow.products import Step


def describe_fault(error: Exception) -> str:
    """For the report. A fault that ecosim did not foresee also leaves its traceback in the log."""
    if isinstance(error, EcosimError):
        return str(error)
    traceback.print_exception(error)
    return f"{type(error).__name__}: {error}"


def make(step: Step, brief: Brief, wanted: dict[str, str]) -> None:
    """One analysis's fault stops no other. The report step tells of it."""
    runs = runs_of(step.folder, brief)
    failed, extinct = (sum(run.status == status for run in runs) for status in (FAILED, EXTINCT))
    for name, key in wanted.items():
        coverage = {"runs": len(runs), "failed": failed, "extinct": extinct, "no_data": ""}
        try:
            tables = resolve(get_analysis(name).compute)(runs, **brief["analyses"][name])
        except NoDataError as reason:
            tables, coverage["no_data"] = {}, str(reason)
        except Exception as error:
            step.record(name, key, [], error=describe_fault(error))
            continue
        tables["coverage"] = pd.DataFrame([coverage])
        step.record(name, key, write_tables(step.folder.analysis(brief["name"]), name, tables))
