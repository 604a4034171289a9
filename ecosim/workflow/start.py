"""Snakemake as `ecosim run` starts it: in a copy of that process, which saves repeating its imports."""

import os
import sys
from contextlib import AbstractContextManager
from multiprocessing import get_context
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from ecosim._messages import tell_warnings
from ecosim._startup import exit_now, quick_imports
from ecosim.campaign.decoding import PIPED


class _Orders(NamedTuple):
    words: list[str]
    variables: dict[str, str]
    piped: dict[Path, bytes]
    is_captured: bool


def _run_snakemake(words: list[str]) -> None:
    with quick_imports():
        import pandas  # noqa: F401, which Snakemake and the steps both need

        import ecosim.workflow.opening
        import ecosim.workflow.prepare  # noqa: F401
        from ecosim.workflow import steps

        steps.server.fork_now()
        from snakemake.cli import main
    sys.argv = ["snakemake", *words]
    try:
        main()
    except SystemExit as end:
        if not isinstance(end.code, int):
            raise
        exit_now(end.code)


def _await_orders(line: Connection, parents_end: Connection, output: int) -> None:
    parents_end.close()
    try:
        orders: _Orders = line.recv()
    except (EOFError, KeyboardInterrupt):
        exit_now()
    if orders.is_captured:
        os.dup2(output, sys.stdout.fileno())
        os.dup2(output, sys.stderr.fileno())
    os.environ.update(orders.variables)
    PIPED.update(orders.piped)
    tell_warnings(False)
    _run_snakemake(orders.words)


class Snakemake(AbstractContextManager["Snakemake"]):
    """Its process is forked at once, before any plugin or thread is there, and waits to be started."""

    def __init__(self) -> None:
        reading, writing = os.pipe()
        theirs, self._line = get_context("fork").Pipe(duplex=False)
        self.process = get_context("fork").Process(target=_await_orders, args=(theirs, self._line, writing))
        self.process.start()
        theirs.close()
        os.close(writing)
        self.output = os.fdopen(reading, encoding="utf-8", errors="replace")

    def __exit__(self, *_: object) -> None:
        self._line.close()
        self.process.kill()  # it is alive only if it was never started, or if this process has failed
        self.process.join()

    def start(self, words: list[str], variables: dict[str, str], is_captured: bool) -> None:
        """If it `is_captured`, all that it prints goes to `output`."""
        self._line.send(_Orders(words, variables, PIPED, is_captured))

    @property
    def pid(self) -> int:
        assert self.process.pid
        return self.process.pid

    def wait(self) -> int:
        """Its exit code, which is 1 if a signal killed it."""
        self.process.join()
        code = self.process.exitcode
        return code if code is not None and code >= 0 else 1
