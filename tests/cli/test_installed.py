"""ecosim outside its clone, and with a researcher's own model."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest
import tutorial
from desk import BIN, ROOT, STARTER_RUNS, Desk, edit

pytestmark = pytest.mark.verify


def uv(*words):
    subprocess.run([BIN / "uv", "--quiet", *words], check=True, cwd=ROOT.parent)


def init_with_short_runs(desk):
    """The tests of the manual run this campaign at its full length."""
    desk.environment.pop("PYTHONDONTWRITEBYTECODE", None)  # so only the modules in use are compiled, once
    desk.ecosim("init", "c.yaml")
    edit(desk.root / "c.yaml", "\nstudies:", "\nranks: 2\nstudies:")  # which so short a job would not get
    edit(desk.root / "c.yaml", "{warmup: 1e4, duration: 2e4}", "{warmup: 500, duration: 1000}")
    edit(desk.root / "c.yaml", "{sample_every: 10}", "{sample_every: 10, warmup: 500, duration: 5000}")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_and_run_do_the_main_job_in_a_new_environment(tmp_path, source):
    """The wheel comes with MPI, and the git URL without. The wheel also serves the tutorial."""
    home = tmp_path / "my dossier é"
    home.mkdir()
    if source == "wheel":
        uv("build", "--wheel", ROOT, "--out-dir", tmp_path)
    package = (
        f"ecosim[mpich] @ {next(tmp_path.glob('*.whl')).as_uri()}"
        if source == "wheel"
        else f"git+{ROOT.as_uri()}"
    )
    uv("venv", "--python", sys.executable, home / "env")
    uv("pip", "install", "--python", home / "env/bin/python", "-c", ROOT / "envs/requirements.txt", package)
    with Desk(home, home / "env/bin") as desk:
        desk.environment["PATH"] = "/usr/bin:/bin"
        if source == "git":  # hide any MPI that this machine has
            desk.environment["MPI4PY_LIBMPI"] = "absent.so"
        init_with_short_runs(desk)
        assert desk.run() in STARTER_RUNS
        assert desk.said.splitlines()[-1] == f"Report: {desk.folder / 'report.html'}"
        assert ("pip install mpich" in desk.said) == (source == "git")
        assert ("in a world of 2" in desk.job_log()) == (source == "wheel")
        assert (desk.folder / "figures/connectivity/percolation.pdf").exists()
        if source == "wheel":
            tutorial.follow(desk, lambda command: "--profile" not in command)
            tutorial.assert_it_says_the_truth(desk)
            assert (desk.root / "competition.zip").exists()


@pytest.mark.skipif(not shutil.which("micromamba"), reason="needs micromamba")
def test_the_conda_file_gives_an_environment_that_runs_on_two_ranks(tmp_path):
    clone, env = tmp_path / "clone", tmp_path / "env"  # a clone, since conda writes beside the file
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    create = ["micromamba", "create", "--yes", "--quiet", "--prefix", env, "--file", "envs/environment.yaml"]
    subprocess.run(create, check=True, cwd=clone, env=os.environ | {"PIP_COMPILE": "false"})
    with Desk(tmp_path, env / "bin") as desk:
        desk.environment["PATH"] = f"{env / 'bin'}:/usr/bin:/bin"
        init_with_short_runs(desk)
        assert desk.run() in STARTER_RUNS and "in a world of 2" in desk.job_log()


def test_the_bak_sneppen_plugin_finds_its_known_threshold(desk):
    desk.ecosim("run", ROOT / "examples/bak_sneppen.yaml")
    folder = desk.root / "results/bak_sneppen"
    (claim,) = pd.read_csv(folder / "claims.csv").itertuples()
    assert claim.value == pytest.approx(0.667, abs=0.01) and claim.verdict == "agrees"
    assert (folder / "figures/rings/threshold.png").exists() and (
        folder / "figures/rings/lifetimes.png"
    ).exists()
    assert "identical" in desk.ecosim("replay", folder, "--plugin", ROOT / "examples/bak_sneppen.py")
