"""Starts the same command again while some point may need more replicates.

Snakemake's plan is fixed once it is made, and each round's runs depend on the last one's results.
"""

import atexit
import json
import os
import sys
import tempfile
from pathlib import Path

from ecosim.campaign.decoding import PIPED

_VARIABLE = "ECOSIM_ROUND"


class Rounds:
    """Made before anything else that acts at exit, so that it acts last."""

    def __init__(self) -> None:
        self._environment, self._folder, self._wanted = dict(os.environ), Path.cwd(), False
        self.number, piped = json.loads(os.environ.pop(_VARIABLE, "[1, {}]"))
        for path, descriptor in piped.items():
            with os.fdopen(descriptor, "rb") as file:
                PIPED[Path(path)] = file.read()
        atexit.register(self._start_next)

    def go_on(self) -> None:
        self._wanted = True

    def _start_next(self) -> None:
        if not self._wanted:
            return
        piped: dict[str, int] = {}
        for path, data in PIPED.items():
            with tempfile.TemporaryFile() as file:
                file.write(data)
                file.seek(0)
                os.set_inheritable(piped.setdefault(str(path), os.dup(file.fileno())), True)
        sys.stdout.flush()
        sys.stderr.flush()
        os.chdir(self._folder)
        environment = self._environment | {_VARIABLE: json.dumps([self.number + 1, piped])}
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], environment)
