"""The step that writes claims.csv and report.html, and then owns up to any fault."""

from ecosim._messages import count
from ecosim.errors import EcosimError
from ecosim.report.page import write_report
from ecosim.store.products import Brief, Step
from ecosim.workflow.briefs import runs_of, study_briefs

_FAULTS_TOLD = 10


def make(step: Step, brief: Brief, wanted: dict[str, str]) -> None:
    folder, studies = step.folder, study_briefs(step.folder, brief)
    paths, faults = write_report(folder, brief, studies, runs_of(folder, *studies))
    step.record("report", wanted["report"], paths, error="\n".join(faults))
    if faults:
        ending = f"{count(len(faults), 'fault')}, listed in {folder.report}; all else is finished"
        raise EcosimError("\nerror: ".join([*faults[:_FAULTS_TOLD], ending]))
