"""A fault of the machine costs time, and never a result."""

import os
import shutil
import sys
import time

import pytest
from desk import PLUGINS, ROOT, assert_as_if_fresh, chain_study, edit

pytestmark = pytest.mark.usefixtures("one_core")
WALKER = {"plugins": [str(PLUGINS / "walker.py")]}
KERNEL = """
from ecosim.kernels.jit import kernel
from helper import factor

@kernel
def scaled(x):
    return factor() * x
"""


@pytest.fixture
def compute(desk):
    (desk.root / "mine.py").write_text(KERNEL)
    helper = "from ecosim.kernels.jit import routine\n@routine\ndef factor():\n    return 2\n"
    (desk.root / "helper.py").write_text(helper)
    desk.environment["NUMBA_CACHE_DIR"] = str(desk.root / "cache")
    desk.environment.pop("PYTHONDONTWRITEBYTECODE", None)
    script = "from mine import scaled; print(scaled(5), len(scaled.stats.cache_hits))"
    return lambda: tuple(map(int, desk.call(sys.executable, "-B", "-c", script).split()))


@pytest.mark.parametrize("writable", [True, False])
def test_an_edited_kernel_never_runs_its_old_machine_code(desk, compute, writable):
    if not writable:
        (desk.root / "cache").touch()  # a file in the folder's place stops root too
    assert compute() == (10, 0)
    assert compute() == (10, writable)
    edit(desk.root / "helper.py", "return 2", "return 3")
    assert compute() == (15, 0)
    assert not list(desk.root.glob("__pycache__/*.nb?"))


def test_a_damaged_cache_costs_one_compile(desk, compute):
    compute()
    (path,) = desk.root.glob("cache/*/*.nbc")
    sound = path.read_bytes()
    for damaged in (b"", sound[:999], sound[:999] + bytes(99) + sound[1098:]):
        path.write_bytes(damaged)
        assert compute() == (10, 0)
    assert compute() == (10, 1)


def test_a_campaign_needs_no_home_folder(desk):
    (home := desk.root / "home").touch()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR"):
        desk.environment.pop(name, None)
    desk.environment["HOME"] = str(home)
    desk.write({"s": chain_study(replicates=2, analyses=["series"])})
    assert desk.run() == 2
    assert_as_if_fresh(desk.load())


def test_only_the_models_verdict_is_final(desk):
    (fault := desk.root / "fault").touch()
    desk.environment["WALKER_FAULT"] = str(fault)
    cases = {name: {"fault": name, "duration": 5} for name in ("none", "verdict", "passing")}
    desk.write({"s": {"model": "walker", "cases": cases}}, checkpoint_seconds=1e-9, **WALKER)
    assert desk.run(code=1) == 3
    assert list(desk.load().table["status"]) == ["complete", "failed", "failed"]
    assert len(list(desk.folder.glob("unfinished/*.checkpoint"))) == 1
    fault.unlink()
    assert desk.run(code=1) == 1
    assert list(desk.load().table["status"]) == ["complete", "failed", "complete"]
    assert (mended := desk.load()[2]).provenance["resumed"] and len(mended.series["place"]) == 50


def test_files_from_the_future_stop_nothing(desk):
    desk.write({"s": chain_study()})
    desk.run()
    for path in desk.root.rglob("*"):
        os.utime(path, (time.time() + 1e7,) * 2)
    desk.write({"s": chain_study(replicates=2)})
    assert desk.run() == 1
    assert desk.run() == 0


def test_a_job_imports_whatever_check_can(desk):
    (library := desk.root / "library").mkdir()
    shutil.copy(PLUGINS / "walker.py", library)
    with (library / "walker.py").open("a") as plugin:
        plugin.write("\nPath('c.yaml').read_text()\n")
    desk.environment["PYTHONPATH"] = os.pathsep.join(["library", str(ROOT)])
    desk.write({"s": {"model": "walker", "replicates": 2}}, plugins=["walker"])
    desk.ecosim("check", "c.yaml")
    assert desk.run() == 2
