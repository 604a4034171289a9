"""A user's working folder, in which tests type real commands."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import warm
import yaml

import ecosim

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent
PLUGINS = ROOT / "tests" / "plugins"
STARTER_RUNS = range(114 + 12 * 6, 114 + 12 * 12 + 1)  # of `ecosim init`: 12 points take 6 to 12 replicates
LONGEST_SECONDS = 900  # for any command


def tool(name):
    if not (path := shutil.which(name)):
        (pytest.fail if os.environ.get("ECOSIM_TEST_NEEDS_TOOLS") else pytest.skip)(
            f"{name} is not installed"
        )
    return path


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return found


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def contents(run):
    """Everything that a run stores, in a form that compares bit for bit."""
    arrays = {
        (group, name): np.asarray(array) for group in run.groups for name, array in run.groups[group].items()
    }
    bits = {
        key: (a.dtype.kind, a.shape, a.tolist() if a.dtype.kind == "U" else a.tobytes())
        for key, a in arrays.items()
    }
    return run.status, {name: repr(value) for name, value in run.summary.items()}, bits


def afresh(run):
    """The same run, computed in memory with no MPI, files or checkpoints."""
    return ecosim.simulate(run.model, seed=run.seed, replicate=run.replicate, **run.parameters)


def assert_as_if_fresh(results):
    assert len(results)
    for run in results:
        assert contents(run) == contents(afresh(run)), (run.model, run.parameters)


def chain_study(**keys):
    """The cheapest real study."""
    return {"model": "chain", "parameters": {"warmup": 100, "duration": 20000, "sample_every": 100}} | keys


class Desk(contextlib.AbstractContextManager):
    def __init__(self, root, bin=BIN, cores=2):
        """With one core, a campaign starts no MPI, which saves a quarter of a small one's work."""
        self.root, self.bin, self.cores, self.started = root, bin, cores, []
        self.folder = root / "results" / "c"
        self.environment = dict(os.environ)
        self._usual_environment = dict(self.environment)

    def __exit__(self, *_):
        for process in self.started:
            if process.poll() is None:
                kill(family(process))

    def write(self, studies, **keys):
        text = yaml.safe_dump({"studies": studies, **keys}, allow_unicode=True, sort_keys=False)
        (self.root / "c.yaml").write_text(text, encoding="utf-8")
        return self.root / "c.yaml"

    def start(self, program, *words, **options):
        with (self.root / "output.txt").open("w") as output:
            options = {
                "cwd": self.root,
                "env": self.environment,
                "stdout": output,
                "stderr": output,
                "preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # even under nohup
            } | options
            self.started.append(
                subprocess.Popen([self.bin / program, *map(str, words)], start_new_session=True, **options)
            )
        return self.started[-1]

    @property
    def output(self):
        return (self.root / "output.txt").read_text()

    def call(self, program, *words, code=0):
        """Returns all that the command printed."""
        command = [str(self.bin / program), *map(str, words)]
        if command[0] == str(BIN / "ecosim") and self.environment == self._usual_environment:
            ending, said = warm.run(command, self.root, LONGEST_SECONDS)
        else:
            output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
            place = {"cwd": self.root, "env": self.environment}
            done = subprocess.run(command, **place, **output, timeout=LONGEST_SECONDS, check=False)
            ending, said = done.returncode, done.stdout
        assert ending == code, said
        assert "Traceback" not in said, said
        return said

    def ecosim(self, *words, code=0):
        return self.call("ecosim", *words, code=code)

    def job_log(self):
        return "".join(path.read_text() for path in sorted(self.folder.glob("logs/job-*.log")))

    def computed(self):
        """The id of every run that was ever computed here, once for each time."""
        return re.findall(r"computed (\w+)", self.job_log())

    def run(self, *words, code=0):
        """Run the campaign, and return the number of runs that this computed."""
        before = len(self.computed())
        self.said = self.ecosim("run", "c.yaml", "--cores", self.cores, *words, code=code)
        return len(self.computed()) - before

    def load(self):
        return ecosim.load(self.folder)


def family(process):
    """A process that a test started, and its descendants."""
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        return [parent, *parent.children(recursive=True)]
    return []


def ranks(process):
    found = []
    for member in family(process):
        with contextlib.suppress(psutil.Error):
            if member.cmdline()[2:4] == ["-m", "ecosim.runner"]:
                found.append(member)
    return found


def kill(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
