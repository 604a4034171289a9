import subprocess
import sys

import pytest

pytestmark = pytest.mark.commands
START = """
import os, signal
from concurrent.futures import ThreadPoolExecutor
from ecosim.workflow.forks import ForkServer

server = ForkServer()
"""
STARTS = pytest.mark.parametrize("start", ["", "server.fork_now()"], ids=["anew", "forked"])


def said(*lines):
    """It returns only once every process has let go of the output, so the server must end with its caller."""
    script = "\n".join([START, *lines])
    return subprocess.check_output([sys.executable, "-c", script], text=True, timeout=300).split()


@STARTS
def test_calls_that_start_and_end_together_keep_their_exit_codes(start):
    calls = "print(*ThreadPoolExecutor(8).map(lambda number: server.run(os._exit, number % 3), range(300)))"
    assert said(start, calls) == ["0", "1", "2"] * 100


@STARTS
def test_a_killed_call_gives_its_signal_and_a_killed_server_starts_again(start):
    codes = said(
        start,
        "server.preload(['no_such_module'])",
        "print(server.run(signal.raise_signal, signal.SIGKILL))",
        "print(server.run(exec, 'import os; os.kill(os.getppid(), 9)'))",
        "print(server.run(os._exit, 3))",
    )
    assert codes == ["-9", "255", "3"]
