"""`python -m ecosim.workflow RULE [STUDY]`, in a results folder: one step after the simulations."""

import os
import sys
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote

from ecosim._messages import tell
from ecosim._startup import exit_now, quick_imports
from ecosim.errors import EcosimError


def main(rule: str, study: str = "") -> None:
    with quick_imports():
        module = import_module(f"ecosim.workflow.{rule}")
    from ecosim.store.files import write_json
    from ecosim.store.folder import Folder
    from ecosim.store.presence import await_reports
    from ecosim.store.products import Step, stamp_path
    from ecosim.workflow.briefs import read_brief

    step = Step.of(Folder(Path.cwd()), rule, unquote(study))
    await_reports(step.folder)
    brief = read_brief(step.folder, step.subject)
    keys = brief["keys"][rule]
    # If nothing is stale, the user forced the step.
    wanted = {name: keys[name] for name in step.stale(keys) or keys}
    module.make(step, brief, wanted)
    write_json(step.folder.root / stamp_path(rule, study), {})


if __name__ == "__main__":
    os.environ.update(MPLBACKEND="agg", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    try:
        main(*sys.argv[1:])
    except (EcosimError, OSError) as error:
        tell(f"error: {error}")
        sys.exit(1)
    exit_now()
