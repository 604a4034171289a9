"""`python -m ecosim.workflow RULE STAMP`, in a results folder: one step after the simulations."""

import gc
import os
import sys
from importlib import import_module
from pathlib import Path

from ecosim.errors import EcosimError
from ecosim.messages import tell

_MODULES = {"write_report": "ecosim.report.page"}


def main(rule: str, stamp: str) -> None:
    gc.disable()  # a step is short, and collecting during its imports would be a good part of it
    module = import_module(_MODULES.get(rule, f"ecosim.workflow.{rule}"))
    gc.freeze()
    gc.enable()
    from ecosim.store.folder import Folder
    from ecosim.workflow.briefs import read_brief
    from ecosim.workflow.products import Step

    step = Step(Folder(Path.cwd()), rule, stamp.partition("-")[0])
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
