"""The workflow under plain Snakemake: its options, users' own rules, and parent workflows."""

import ast
import re
import shutil

import pandas as pd
import pytest
from desk import PLUGINS, ROOT

SNAKEFILE = ("--snakefile", ROOT / "Snakefile")
PARENT, INCLUDING = re.findall(
    r"```snakemake\n(.*?)```", (ROOT / "docs/guides/snakemake.md").read_text(), re.S
)


def walk(desk, replicates, ranks=1, **keys):
    shutil.copy(PLUGINS / "walker.py", desk.root)
    desk.write(
        {"s": {"model": "walker", "replicates": replicates, **keys}}, plugins=["walker.py"], ranks=ranks
    )


def snakemake(desk, *words, code=0):
    return desk.call("snakemake", *words, "--cores", 2, "--config", "campaign=c.yaml", code=code)


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in paths}


def imported_from_snakemake(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("snakemake"):
            yield from ((f"{node.module}.{name.name}", name.asname or name.name) for name in node.names)
        elif isinstance(node, ast.Import):
            ours = (name for name in node.names if name.name.startswith("snakemake"))
            yield from ((name.name, name.asname or name.name.partition(".")[0]) for name in ours)


def test_nothing_of_snakemake_is_assigned_or_private():
    seen = 0
    for path in [*(ROOT / "ecosim").rglob("*.py"), *ROOT.glob("snakemake_executor_plugin_*/*.py")]:
        tree = ast.parse(path.read_text())
        imported = dict(imported_from_snakemake(tree))
        seen += len(imported)
        assert not [name for name in imported if "._" in name], path
        theirs = {*imported.values(), "workflow", "self.workflow", "self._workflow"}
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.Attribute)):
            if any(f"{ast.unparse(node.value)}.".startswith(f"{name}.") for name in theirs):
                assert isinstance(node.ctx, ast.Load), (path, node.lineno)
                assert not node.attr.startswith("_"), (path, node.lineno)
    assert seen


@pytest.mark.parametrize(("text", "lines"), [(PARENT, "lines.txt"), (INCLUDING, "results/c/lines.txt")])
def test_a_users_rule_reruns_when_the_grid_grows_and_only_then(desk, text, lines):
    (desk.root / "Snakefile").write_text(text)
    for replicates in (2, 3):
        walk(desk, replicates)
        snakemake(desk, "count_runs")
        assert int((desk.root / lines).read_text()) == replicates + 1
        assert "Nothing to be done" in snakemake(desk, "count_runs")
    assert len(desk.computed()) == 3
    assert not desk.folder.joinpath("report.html").exists()


def test_rounds_need_no_hooks(desk):
    walk(desk, {"until": "end", "absolute": 1e-9, "min": 2, "max": 5}, ranks=2)
    snakemake(desk, "all", *SNAKEFILE, "--no-hooks")
    assert len(pd.read_csv(desk.folder / "runs.csv")) == 5
    assert "Nothing to be done" in snakemake(desk, *SNAKEFILE)


def test_a_dry_run_shows_the_jobs_and_writes_nothing(desk):
    walk(desk, 2)
    said = desk.ecosim("run", "c.yaml", "-pn")
    assert "2 runs of s" in said
    assert "-m ecosim.workflow" in said
    rules = snakemake(desk, *SNAKEFILE, "--rulegraph")
    assert all(f'"{rule}"' in rules for rule in ("plan", "simulate", "analyse", "collect", "write_report"))
    assert not (desk.root / "results").exists()


def test_snakemakes_options_do_what_its_manual_says(desk):
    walk(desk, 2, analyses=["series"])
    snakemake(desk, "results/c/analysis/s/series_estimates.csv", *SNAKEFILE)
    assert not (desk.folder / "figures").exists()
    snakemake(desk, *SNAKEFILE)
    before = files(desk.folder)
    assert "results/c/figures/s/series.pdf" in snakemake(desk, *SNAKEFILE, "--summary")
    snakemake(desk, *SNAKEFILE, "--report", "theirs.html")
    assert "series.png" in (desk.root / "theirs.html").read_text()
    assert files(desk.folder) == before

    snakemake(desk, *SNAKEFILE, "-R", "draw")
    redone = {path.name for path, about in files(desk.folder).items() if about != before.get(path)}
    assert {"series.png", "report.html"} <= redone
    assert not {"series.h5", "runs.csv"} & redone
    assert len(desk.computed()) == 2

    walk(desk, 3, analyses=["series"])
    assert "--touch cannot make" in snakemake(desk, *SNAKEFILE, "--touch")
    assert desk.run() == 1


def test_a_profile_counts_from_the_environment_and_beside_config(desk):
    walk(desk, 4, ranks=2)
    (desk.root / "site").mkdir()
    (desk.root / "site/config.yaml").write_text(
        "config: [ranks=1]\ndefault-resources: {runtime: 30 * attempt}"
    )
    desk.environment["SNAKEMAKE_PROFILE"] = str(desk.root / "site")
    desk.run("--config", "light_mb=5")
    assert "of up to 1 rank" in desk.said
    (desk.root / "site/config.yaml").write_text("executor: slurm\nimmediate-submit: true")
    assert "cannot honour `immediate-submit`" in desk.ecosim("check", "c.yaml", code=2)
