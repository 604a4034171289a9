"""Each row of the table of what is computed again, in the reference, by counting the runs."""

import shutil

import pandas as pd
import pytest
from desk import PLUGINS, Desk, assert_as_if_fresh, chain_study, edit

pytestmark = pytest.mark.xdist_group("staleness")
ANALYSIS = """
import pandas as pd
import ecosim
from plot import draw

@ecosim.register_analysis(draw=draw)
def tally(runs, *, scale: float = 1):
    return {"estimates": pd.DataFrame({"quantity": ["runs"], "value": [1 * scale * len(runs)]})}
"""
PLOT = """
from ecosim.figures.style import Plate, panels

def draw(tables, model):
    figure, (axes,) = panels()
    axes.plot(tables["estimates"]["value"], "o")
    yield Plate("", figure, "first caption")
"""
CHAIN = chain_study(grid={"N": [4, 8]}, replicates=2)
WALK = {"model": "walker", "replicates": 3, "analyses": ["tally"]}
BOTH = {"a": CHAIN, "b": WALK}
USES = {"plugins": ["walker.py", "tally.py"]}


@pytest.fixture(scope="module")
def finished(shared_desk):
    shutil.copy(PLUGINS / "walker.py", shared_desk.root)
    (shared_desk.root / "tally.py").write_text(ANALYSIS)
    (shared_desk.root / "plot.py").write_text(PLOT)
    shared_desk.write(BOTH, **USES)
    assert shared_desk.run() == 7
    return shared_desk


@pytest.fixture
def desk(finished, tmp_path):
    """A finished campaign, moved to another folder."""
    with Desk(shutil.copytree(finished.root, tmp_path / "moved"), cores=1) as desk:
        yield desk


def stamps(desk):
    products = (
        path
        for pattern in ("analysis/*/*.h5", "figures/*/*.png", "*.*")
        for path in desk.folder.glob(pattern)
    )
    return {
        str(path.relative_to(desk.folder)): path.stat().st_mtime_ns for path in products if path.is_file()
    }


def remade(desk):
    before = stamps(desk)
    assert desk.run() == 0
    return {name for name, time in stamps(desk).items() if before.get(name) != time} - {"claims.csv"}


def test_a_second_run_does_nothing(finished):
    assert remade(finished) == set()
    assert "Nothing to be done" in finished.call(
        "snakemake", "-s", PLUGINS.parent.parent / "Snakefile", "-n", "--configfile", "c.yaml"
    )


def test_changes_that_mean_nothing_compute_nothing(desk):
    shutil.rmtree(desk.root / ".snakemake")
    shutil.rmtree(desk.folder / ".snakemake", ignore_errors=True)
    shutil.rmtree(desk.folder / ".ecosim")
    for path in desk.root.rglob("*"):
        path.touch()
    edit(desk.root / "walker.py", "    def finish", "    # a new comment\n    def finish")
    desk.write({"second": WALK, "first": CHAIN | {"grid": {"N": [8.0, 4.0]}}}, ranks=3, **USES)
    assert desk.run() == 0
    assert desk.load().table["study"].unique().tolist() == ["second", "first"]


def test_an_analysis_or_a_plot_redoes_only_what_follows_it(desk):
    desk.run()  # the plugins have moved
    edit(desk.root / "plot.py", "first caption", "second caption")
    assert remade(desk) == {"figures/b/tally.png", "report.html"}
    edit(desk.root / "tally.py", "1 * scale", "2 * scale")
    assert remade(desk) == {"analysis/b/tally.h5", "figures/b/tally.png", "report.html"}
    desk.write({"a": CHAIN, "b": WALK | {"analyses": [{"tally": {"scale": 5}}]}}, **USES)
    assert remade(desk) == {"analysis/b/tally.h5", "figures/b/tally.png", "report.html"}
    assert desk.load().analysis("b", "tally")["estimates"]["value"][0] == 30
    (desk.folder / "figures/b/tally.png").unlink()
    assert remade(desk) == {"figures/b/tally.png", "report.html"}


@pytest.fixture(scope="module")
def grown(finished, tmp_path_factory):
    """With a further value, replicate and case. It keeps the number of runs that those took."""
    with Desk(shutil.copytree(finished.root, tmp_path_factory.mktemp("grown") / "moved"), cores=1) as desk:
        chain = CHAIN | {"grid": {"N": [4, 6, 8]}, "replicates": 3}
        desk.write({"a": chain, "b": WALK | {"cases": {"old": {}, "new": {"tag": 1}}}}, **USES)
        desk.added = desk.run()
        yield desk


def test_additions_compute_only_the_new_runs(grown):
    assert grown.added == (9 - 4) + 3


def test_a_removed_value_leaves_the_tables_and_stays_on_disk_until_cleaned(desk):
    desk.write({"a": CHAIN | {"grid": {"N": [8]}}}, **USES)
    assert desk.run() == 0
    assert pd.read_csv(desk.folder / "runs.csv")["N"].tolist() == [8, 8]
    assert desk.load().analysis("a", "summary")["points"]["N"].tolist() == [8]
    bundle, size = next((path, path.stat().st_size) for path in desk.folder.glob("runs/*"))
    (desk.folder / "figures/b/mine.txt").write_text("notes")
    listing = desk.ecosim("clean", "c.yaml")
    assert "5 of its 7 runs" in listing and "figures/b/tally.png" in listing and bundle.stat().st_size == size
    desk.ecosim("clean", "c.yaml", "--delete")
    assert [path.name for path in desk.folder.glob("figures/*/*")] == ["mine.txt"]
    assert_as_if_fresh(desk.load())
    desk.write(BOTH, **USES)
    assert desk.run() == 5


def test_new_code_reruns_its_model_unless_older_results_are_kept(desk):
    edit(desk.root / "walker.py", "steps.cumsum()", "2 * steps.cumsum()")
    desk.write(BOTH, keep_older_code=True, **USES)
    assert desk.run() == 0
    desk.write(BOTH, **USES)
    assert desk.run() == 3 and "keep_older_code" in desk.said
    assert desk.job_log().count("(chain)") == 4


@pytest.mark.parametrize("harm", ["deleted", "truncated"])
def test_a_lost_file_reruns_its_runs(finished, grown, tmp_path, harm):
    first = next(finished.folder.glob("runs/*")).name
    with Desk(shutil.copytree(grown.root, tmp_path / "harmed"), cores=1) as desk:
        (second,) = (path for path in desk.folder.glob("runs/*") if path.name != first)
        second.unlink() if harm == "deleted" else second.write_bytes(second.read_bytes()[:-99])
        assert desk.run() == grown.added
        assert len(list(desk.folder.glob("damaged/*"))) == (harm == "truncated")
        assert_as_if_fresh(desk.load().select(model="chain"))


def test_a_longer_duration_goes_on_from_the_stored_state(desk):
    desk.write({"a": CHAIN | {"parameters": CHAIN["parameters"] | {"duration": 50_000}}})
    assert desk.run() == 4
    assert all("continued_from" in run.provenance for run in desk.load())
    assert_as_if_fresh(desk.load())


def test_snakemake_can_force_the_simulations(desk):
    assert desk.run("-R", "simulate") == 7
    assert_as_if_fresh(desk.load().select(model="chain"))
