import json

import h5py
import pytest
from desk import assert_as_if_fresh, chain_study

import ecosim
from ecosim.registry import model_names


def test_init_never_overwrites_and_check_reads_what_it_wrote(desk):
    desk.ecosim("init", "--slurm")
    assert "slurm_partition" in (desk.root / "slurm/config.yaml").read_text()
    (desk.root / "mine.yaml").write_text("mine")
    assert "exists already" in desk.ecosim("init", "mine.yaml", code=2)
    assert (desk.root / "mine.yaml").read_text() == "mine"
    checked = json.loads(desk.ecosim("check", "campaign.yaml", "--json"))
    assert (checked["runs"], checked["done"], checked["jobs"]) == (3 * 9 * 4 + 2 * 3 + 3 * 4 * 6, 0, 1)
    assert "core-hours" in desk.ecosim("check", "campaign.yaml")
    assert "simulate" in desk.ecosim("run", "campaign.yaml", "-n")
    assert not list(desk.root.glob("results/*/[!.]*"))


def test_models_lists_parameters_defaults_and_analyses(desk):
    listing = desk.ecosim("models")
    assert all(f"{name}: " in listing for name in model_names()[:7])
    assert "threshold" in listing and "1e-07" in listing and "percolation" in listing
    assert "fit_from" in desk.ecosim("models", "Chain")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "absent.yaml"], "cannot be read"),
        (["run", "c.yaml"], "c.yaml, line 5: studies.s.parameters.z: must be at most N - 1"),
        (["run", "c.yaml", "--cores", "0"], "--cores must be"),
        (["status"], "no campaign has been started"),
        (["models", "netwrk"], "did you mean 'network'"),
        (["simulate", "network", "z"], "not of the form key=value"),
        (["simulate", "network", "duration=-1"], "duration: must be greater than 0"),
    ],
)
def test_a_mistake_gets_a_message_and_starts_nothing(desk, words, message):
    desk.write({"s": {"model": "network", "parameters": {"z": 100}}})
    assert message in desk.ecosim(*words, code=2)
    assert not list(desk.root.glob("results/*")) and not list(desk.root.glob("*.h5"))


def test_simulate_writes_a_run_and_replay_tells_if_it_was_changed(desk):
    desk.ecosim("simulate", "invasion", "resident_growth=[1, 1.5, 2]", "draws=1e1", "seed=4", "-o", "one.h5")
    (run,) = ecosim.load(desk.root / "one.h5")
    assert (run.seed, run.parameters["resident_growth"]) == (4, [1, 1.5, 2])
    assert_as_if_fresh([run])
    assert "exists already" in desk.ecosim("simulate", "may", "-o", "one.h5", code=2)
    assert "identical" in desk.ecosim("replay", "one.h5")
    with h5py.File(desk.root / "one.h5", "r+") as file:
        file[f"runs/{run.run_id}/final/resident_abundance"][0, 0] += 1e-15
    assert "differs in final/resident_abundance" in desk.ecosim("replay", "one.h5", run.run_id[:6], code=1)


def test_a_failed_run_is_recorded_and_the_rest_finish(desk):
    cases = {"sound": {}, "unstable": {"integrator": "rk4", "step": 50}}
    dying = {"capacity": 3, "warmup": 0, "duration": 10**5, "sample_every": 1}
    desk.write(
        {
            "s": {
                "model": "network",
                "parameters": {"warmup": 0, "duration": 3000},
                "cases": cases,
                "analyses": ["intervals"],
            },
            "dying": {
                "model": "tangled_a",
                "parameters": dying,
                "analyses": ["lifetimes", "quiet", "phases", "food_web", "accumulation"],
            },
            "other": chain_study(),
        }
    )
    assert desk.run(code=1) == 4
    assert "1 run failed" in desk.said and "non-finite" in desk.said and "Report:" in desk.said
    table = desk.load().table
    assert table["status"].tolist() == ["complete", "failed", "extinct", "complete"]
    assert table["extinction_rate"].isna().tolist() == [False, True, False, False]
    report = (desk.folder / "report.html").read_text()
    assert "Missing: 1 of 2 runs failed" in report and "analysis failed" not in report
    status = json.loads(desk.ecosim("status", desk.folder, "--json"))
    assert (status["done"], status["failed"]) == (3, 1) and "non-finite" in status["failures"][0]["reason"]
    assert desk.run(code=1) == 0  # the failure is a result, and is still owned up to
