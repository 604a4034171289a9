"""On the two-node cluster that `make test-slurm` starts."""

import json
import re
import subprocess

import pytest
import yaml
from desk import PLUGINS, ROOT, Desk, chain_study, contents, family, kill, wait_for

pytestmark = pytest.mark.slurm
WALKER = {"plugins": [str(PLUGINS / "walker.py")]}


def slurm(*words):
    return subprocess.check_output(words, text=True).split()


def profile(desk, **resources):
    """The shipped profile, edited as a user would, with quicker polling."""
    settings = yaml.safe_load((ROOT / "workflow/profiles/slurm/config.yaml").read_text())
    settings["default-resources"] |= {"slurm_partition": "debug", **resources}
    settings |= {"slurm-init-seconds-before-status-checks": 2, "seconds-between-status-checks": 2}
    (desk.root / "site").mkdir()
    (desk.root / "site/config.yaml").write_text(yaml.safe_dump(settings))
    return "--profile", "site"


def running(desk):
    return json.loads(desk.ecosim("status", "c.yaml", "--json"))["running"]


def memory_asked(desk):
    jobs = dict.fromkeys(re.findall(r"SLURM jobid (\d+)", desk.output))
    return [
        int(slurm("sacct", "-nXP", "--units=M", "-j", job, "-o", "ReqMem")[0].rstrip("Mcn")) for job in jobs
    ]


def test_a_campaign_spans_both_nodes_outlives_a_cancel_and_equals_a_local_one(desk, tmp_path_factory):
    studies = {
        "network": {
            "model": "network",
            "parameters": {"duration": 5000},
            "grid": {"z": [2, 4]},
            "analyses": ["degrees"],
        },
        "chain": chain_study(replicates=3),
        "holling": {"model": "holling", "parameters": {"warmup": 0, "duration": 10**4}, "replicates": 2},
        "slow": {"model": "walker", "parameters": {"nap": 0.1, "duration": 150}},
    }
    desk.write(studies, **WALKER)
    process = desk.start("snakemake", "-s", ROOT / "Snakefile", *profile(desk), "--configfile", "c.yaml")
    wait_for(lambda: len(desk.computed()) == 7 and running(desk))
    slurm("scancel", *slurm("squeue", "-h", "-o", "%i"))
    assert process.wait(400) == 0, desk.output
    assert set(re.findall(r"started on (\w+), in a world of 4", desk.job_log())) == {"n1", "n2"}
    assert len(desk.computed()) == 8 and desk.load().select(study="slow")[0].provenance["resumed"]
    assert len(memory_asked(desk)) == 2  # the light steps were no jobs
    assert all(run.provenance["slurm_job"] for run in desk.load())
    with Desk(tmp_path_factory.mktemp("local")) as local:
        local.write(studies, **WALKER)
        local.run()
        assert [contents(run) for run in desk.load()] == [contents(run) for run in local.load()]


def test_a_run_outlasts_the_wall_time_limit_and_a_lost_login(desk):
    desk.write(
        {"s": {"model": "walker", "parameters": {"nap": 0.1, "duration": 1100}, "replicates": 2}}, **WALKER
    )
    options = profile(desk, tasks=2, runtime=1)
    process = desk.start("ecosim", "run", "c.yaml", *options)
    wait_for(lambda: running(desk))
    kill(family(process))
    process.wait()
    assert "waiting for SLURM jobs of an earlier start" in desk.ecosim("run", "c.yaml", *options)
    assert desk.job_log().count("rank 0: paused by the wall-time limit") >= 2
    assert len(desk.computed()) == 2 and all(run.provenance["resumed"] for run in desk.load())


def test_a_retry_after_running_out_of_memory_asks_for_more(desk):
    desk.write({"s": {"model": "walker", "parameters": {"fault": "memory"}}}, **WALKER)
    process = desk.start("snakemake", "-s", ROOT / "Snakefile", *profile(desk), "--configfile", "c.yaml")
    assert process.wait(400) == 1
    first, second, third = memory_asked(desk)
    assert (second, third) == (2 * first, 4 * first) and "out of memory" in desk.job_log()
