"""The step that writes claims.csv and report.html, and then owns up to any fault."""

from collections import Counter
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ecosim.campaign.keys import Claim
from ecosim.errors import EcosimError
from ecosim.messages import count, time_span
from ecosim.report.claims import judge
from ecosim.report.content import MAX_ROWS, describe_provenance, describe_study
from ecosim.store.files import written_aside
from ecosim.store.tables import write_csv
from ecosim.text import with_error
from ecosim.workflow.briefs import Brief, runs_of, study_briefs
from ecosim.workflow.products import Step

_FAULTS_TOLD = 10


def _faults(study: dict[str, Any]) -> list[str]:
    faults = [
        f"{study['name']}: {part.name}: {part.error}" for part in study["sections"].values() if part.error
    ]
    if failures := study["failures"]:
        label, run = failures[0]
        example = f"{run.run_id} ({label}, replicate {run.replicate}): {run.reason}"
        faults.insert(0, f"{study['name']}: {count(len(failures), 'run')} failed; the first is {example}")
    return faults


def _render(**context: Any) -> str:
    environment = Environment(
        loader=PackageLoader("ecosim.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    helpers = {"with_error": with_error, "count": count, "time_span": time_span, "max_rows": MAX_ROWS}
    return environment.get_template("report.html.j2").render(**helpers, **context)


def make(step: Step, brief: Brief, wanted: dict[str, str]) -> None:
    folder, briefs = step.folder, study_briefs(step.folder, brief)
    runs = runs_of(folder, *briefs)
    studies = {b["name"]: describe_study(folder, b, runs.select(study=b["name"])) for b in briefs}

    def estimates_of(study: str, analysis: str) -> pd.DataFrame | None:
        return studies[study]["sections"][analysis].estimates

    claims, claim_faults = judge([Claim(**claim) for claim in brief["claims"]], estimates_of)
    faults = [fault for study in studies.values() for fault in _faults(study)] + claim_faults
    distinct = {run.run_id: run for run in runs}.values()
    page = _render(
        campaign=brief,
        studies=list(studies.values()),
        claims=claims,
        verdicts=Counter(claims["verdict"]),
        faults=faults,
        runs=len(distinct),
        cpu_seconds=sum(run.cpu_seconds for run in distinct),
        megabytes=sum((folder.root / file).stat().st_size for file in runs.files) / 1e6,
        provenance=describe_provenance(runs),
    )
    with written_aside(folder.report) as scratch:
        scratch.write_text(page, encoding="utf-8")
    paths = [folder.report]
    if len(claims):
        write_csv(folder.claims, claims)
        paths.append(folder.claims)
    step.record("report", wanted["report"], paths, error="\n".join(faults))
    if faults:
        ending = f"{count(len(faults), 'fault')}, listed in {folder.report}; all else is finished"
        raise EcosimError("\nerror: ".join([*faults[:_FAULTS_TOLD], ending]))
