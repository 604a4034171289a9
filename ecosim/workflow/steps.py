"""Runs the steps after the simulations. Each is forked from a process that has done the slow imports."""

import os
import re
import sys
from collections.abc import Iterable
from importlib import import_module
from urllib.parse import unquote

from ecosim._messages import tell
from ecosim._startup import exit_now, quick_imports
from ecosim.errors import EcosimError, LaunchError
from ecosim.store.folder import Folder
from ecosim.store.presence import await_reports
from ecosim.store.products import Step
from ecosim.workflow.forks import ForkServer

_WORTH_SHARING = re.compile(r"ecosim(\.[a-z]\w*)+|scipy\.[a-z]\w*|numba")
server = ForkServer()


def make_step(folder: Folder, name: str) -> None:
    """`name` is a rule's, followed by any study and analysis, as in a path."""
    rule, *subject = name.split("/")
    with quick_imports():
        module = import_module(f"ecosim.products.{rule}")
    from ecosim.products.read_manifests import read_campaign, read_study

    await_reports(folder)
    if rule == "figure":
        module.make(Step.of(folder, rule), *read_campaign(folder), subject)
    elif subject:
        study, analysis = unquote(subject[0]), subject[1]
        module.make(Step.of(folder, rule, study), read_study(folder, study), [analysis])
    else:
        module.make(Step.of(folder, rule), *read_campaign(folder))


def main(folder: Folder, name: str) -> None:
    os.chdir(folder.root)
    try:
        make_step(folder, name)
    except (EcosimError, OSError) as error:
        tell(f"error: {error}")
        sys.exit(1)
    exit_now()


def warm_up(modules: Iterable[str]) -> None:
    """The imports then overlap with the start of the simulations.

    Each step loads the plugins itself, so the server also gets what this process has loaded for them.
    """
    loaded = [name for name in list(sys.modules) if _WORTH_SHARING.fullmatch(name)]
    server.preload([__name__, *loaded, *modules])


def run_step(folder: Folder, name: str) -> None:
    if code := server.run(main, folder, name):
        if code < 0:
            tell(f"error: the step {unquote(name)} was killed by signal {-code}")
        raise LaunchError(f"the step {unquote(name)} failed")
