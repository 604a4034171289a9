"""ecosim from a notebook: it never answers wrongly, hangs or crashes."""

import copy
import multiprocessing
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from desk import afresh, chain_study, contents

import ecosim
from ecosim.analysis.series import series
from ecosim.figures.series import draw
from ecosim.kernels.random import new_generator, uniform
from ecosim.models.base import ParameterError
from ecosim.registry import get_model

pytestmark = pytest.mark.xdist_group("python")
SUBCLASS = """
import ecosim
from ecosim.models.chain import Chain, ChainParameters

class Mine(ChainParameters):
    extra: float = 1.0

@ecosim.register_model
class Longer(Chain):
    name, parameters = "longer", Mine

print(len(ecosim.simulate("longer", warmup=0, duration=500, sample_every=100).series["time"]))
"""


@pytest.fixture(scope="module")
def results(shared_desk):
    may = {"model": "may", "parameters": {"N": 5}, "grid": {"complexity": [0.3, 0.6, 0.9]}}
    shared_desk.write({"chain": chain_study(analyses=["series"]), "may": may})
    shared_desk.run()
    return shared_desk.load()


def test_a_stored_run_behaves_as_a_fresh_one(results):
    fresh = afresh(stored := results[0])
    for make in (pd.DataFrame, lambda columns: pd.DataFrame({**columns}), pd.DataFrame.from_dict):
        pd.testing.assert_frame_equal(make(stored.series), make(fresh.series))
    assert list(stored.groups) == list(fresh.groups) and stored.series.get("absent") is None
    for duplicate in (pickle.loads(pickle.dumps(stored)), copy.deepcopy(stored)):
        assert contents(duplicate) == contents(fresh)


def test_select_finds_what_was_meant(results):
    assert len(results.select(complexity=0.1 + 0.2)) == 1
    assert (
        len(results.select(complexity=[0.3, 0.9]))
        == len(results.select(complexity=np.array([0.3, 0.6])))
        == 2
    )
    assert len(results.select(model="May")) == 3
    with pytest.warns(UserWarning, match="did you mean 'chain'"):
        assert not results.select(study="chian")


def test_a_figure_from_python_is_the_campaigns(results, tmp_path):
    (plate,) = draw(series(results.select(study="chain")), get_model("chain"))
    for name in ("series.png", "series.pdf"):
        plate.figure.savefig(tmp_path / name)
        assert (tmp_path / name).read_bytes() == (results.root / "figures/chain" / name).read_bytes()


def simulate_badly(size):
    return ecosim.simulate("may", N=size)


@pytest.mark.commands
def test_errors_cross_processes():
    with multiprocessing.get_context("spawn").Pool(1) as pool, pytest.raises(ecosim.InputError, match="N: "):
        pool.map_async(simulate_badly, [-1]).get(100)
    for error in (ParameterError("N", "bad"), ecosim.StoreError(28, "full"), ecosim.RunFailedError("why")):
        assert str(pickle.loads(pickle.dumps(error))) == str(error)


def test_the_generator_works_from_plain_python():
    generator = new_generator(np.random.SeedSequence(1))
    assert np.mean([uniform(generator) for _ in range(4000)]) == pytest.approx(0.5, abs=0.02)


def test_a_shipped_model_can_be_subclassed_in_a_file_or_at_the_prompt(desk):
    (desk.root / "mine.py").write_text(SUBCLASS)
    assert desk.call(sys.executable, "mine.py") == desk.call(sys.executable, "-c", SUBCLASS) == "5\n"


def test_stream_neutral_on_the_model_gets_a_warning(desk):
    misplaced = SUBCLASS.replace("    name,", "    stream_neutral = ('extra',)\n    name,")
    assert "belongs to its parameters' class" in desk.call(sys.executable, "-c", misplaced)
