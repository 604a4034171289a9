"""Snakemake as `ecosim run` starts it: in a copy of that process, which saves repeating its imports."""

import os
import sys
import traceback
from contextlib import AbstractContextManager
from multiprocessing import get_context

from ecosim._messages import tell_warnings
from ecosim._startup import exit_now, quick_imports


def _run(words: list[str], variables: dict[str, str], output: int | None) -> None:
    if output is not None:
        os.dup2(output, sys.stdout.fileno())
        os.dup2(output, sys.stderr.fileno())
    os.environ.update(variables)
    tell_warnings(False)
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
    except BaseException as end:  # multiprocessing would skip the exit handlers, which free the lock
        if isinstance(end, SystemExit) and isinstance(end.code, int):
            exit_now(end.code)
        traceback.print_exc()
        exit_now(1)
    exit_now()


class Snakemake(AbstractContextManager["Snakemake"]):
    """It starts at once, from a process that must have no other thread and no user's code."""

    def __init__(self, words: list[str], variables: dict[str, str], is_captured: bool) -> None:
        """If it `is_captured`, all that it prints goes to `output`."""
        reading, writing = os.pipe()
        arguments = (words, variables, writing if is_captured else None)
        self.process = get_context("fork").Process(target=_run, args=arguments)
        self.process.start()
        os.close(writing)
        self.output = os.fdopen(reading, encoding="utf-8", errors="replace")

    def __exit__(self, *_: object) -> None:
        self.process.kill()  # which does nothing if it has ended

    @property
    def pid(self) -> int:
        assert self.process.pid
        return self.process.pid

    def wait(self) -> int:
        """Its exit code, which is 1 if a signal killed it."""
        self.process.join()
        code = self.process.exitcode
        return code if code is not None and code >= 0 else 1
