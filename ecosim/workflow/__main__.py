"""`python -m ecosim.workflow RULE STAMP`, in a results folder: one step after the simulations."""

import os
import sys
from importlib import import_module
from pathlib import Path

from ecosim._messages import tell
from ecosim._startup import exit_now, quick_imports
from ecosim.errors import EcosimError


def main(rule: str, stamp: str) -> None:
    with quick_imports():
        module = import_module(f"ecosim.workflow.{rule}")
    from ecosim.store.folder import Folder
    from ecosim.store.presence import await_reports
    from ecosim.store.products import Step
    from ecosim.workflow.briefs import read_brief

    step = Step(Folder(Path.cwd()), rule, stamp.partition("-")[0])
    await_reports(step.folder)
    brief = read_brief(step.folder, step.subject)
    keys = brief["keys"][rule]
    # If nothing is stale, the user forced the step.
    wanted = {name: keys[name] for name in step.stale(keys) or keys}
    module.make(step, brief, wanted)
    step.finish(stamp)


if __name__ == "__main__":
    os.environ.update(MPLBACKEND="agg", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    try:
        main(*sys.argv[1:])
    except (EcosimError, OSError) as error:
        tell(f"error: {error}")
        sys.exit(1)
    exit_now()
