"""Gives `ecosim` commands a process in which the libraries are loaded, which saves a third of their time.

The command's own script runs, and imports its own modules. A test that changes the environment, or that
sends signals, starts a new Python instead.
"""

import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from ecosim._startup import exit_now
from ecosim.workflow.forks import ForkServer

LIBRARIES = (
    *("h5py", "jinja2", "numba", "pandas", "pydantic.main", "scipy.special", "snakemake.cli", "typer"),
    *("matplotlib.figure", "matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf"),
)


@cache
def _server():
    server = ForkServer()
    server.preload(LIBRARIES)
    return server


@cache
def _usual_path():
    """A worker's own has the tests and their plugins."""
    script = "import json, sys; print(json.dumps(sys.path))"
    return json.loads(subprocess.check_output([sys.executable, "-P", "-c", script]))


def run(words, folder, seconds):
    """The exit code, and all that the command printed."""
    with tempfile.NamedTemporaryFile("r") as output:
        call = (words, folder, output.name, _usual_path(), seconds)
        code = _server().run(runpy.run_path, __file__, {"CALL": call}, "as_command")
        return code, output.read()


def _become(words, folder, output, path, seconds):
    signal.alarm(seconds)
    os.chdir(folder)
    with Path(output).open("a") as file:
        os.dup2(file.fileno(), sys.stdout.fileno())
        os.dup2(file.fileno(), sys.stderr.fileno())
    sys.argv, sys.path[:] = words, [str(Path(words[0]).parent), *path]
    try:
        runpy.run_path(words[0], run_name="__main__")
    except SystemExit as end:
        exit_now(end.code or 0)


if __name__ == "as_command":
    _become(*globals()["CALL"])
