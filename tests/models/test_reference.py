"""Averages against those of the C baselines, within four combined standard errors."""

import numpy as np
import pandas as pd
import pytest
from desk import ROOT

import ecosim

pytestmark = pytest.mark.verify
CASES = dict(
    list(pd.read_csv(ROOT / "tests/baseline/reference.csv").groupby(["program", "arguments"], sort=False))
)
KEYS = {
    "time": "duration",
    "steps": "duration",
    "generations": "duration",
    "eps": "threshold",
    "cap": "max_interaction",
}
KEYS |= {"f": "growth", "d": "death", "A": "amplitude", "T": "period"}
WORDS = {"one": "1", "sqrt": "sqrt(k)", "saturating": "1 - exp(-k)", "quadratic": "0.2 + k**2"}
MODELS = {"A": "tangled_a", "B": "tangled_b", "holling": "holling", "adaptive": "holling"}
QUANTITIES = {"rate": "extinction_rate", "cluster": "largest_cluster", "predators": "mean_predator"}


def translate(program, arguments):
    given = dict(word.split("=") for word in arguments.split())
    given.pop("dt", None)
    keys, model = (
        KEYS | {"p": "mutation_rate" if program == "chain" else "traits"},
        given.pop("model", program),
    )
    parameters = {keys.get(key, key): WORDS.get(value, value) for key, value in given.items()}
    return MODELS.get(model, model), parameters | ({"adaptive": True} if model == "adaptive" else {})


def measure(run, quantity):
    if quantity.startswith("decile_"):
        return run.traits["density"].reshape(10, -1).mean(axis=1)[int(quantity[-1])]
    return run.summary[QUANTITIES.get(quantity, f"mean_{quantity}")]


@pytest.mark.parametrize(("program", "arguments"), CASES)
def test_averages_agree_with_the_baseline(program, arguments):
    model, parameters = translate(program, arguments)
    runs = [ecosim.simulate(model, replicate=r, **parameters) for r in range(1000, 1012)]
    for row in CASES[program, arguments].itertuples():
        values = pd.Series([measure(run, row.quantity) for run in runs])
        # A few runs can understate the baseline's scatter, above all if each froze or none did.
        theirs = max(row.standard_error, values.std() / np.sqrt(row.seeds))
        rounding = 5e-4 * 10 ** np.floor(np.log10(row.mean)) if row.mean else 0  # the table has four digits
        assert abs(values.mean() - row.mean) <= 4 * np.hypot(values.sem(), theirs) + rounding, (
            row,
            values.mean(),
        )


def averages(run):
    return run.summary | {"longest_lives": np.quantile(run.events["lifetime"], 0.999)}


@pytest.mark.parametrize("finer", [{"max_wait": 0.02}, {"tolerance": 1e-6}])
def test_neither_the_wait_of_newcomers_nor_the_short_pair_moves_an_average(finer):
    """Model II scatters least, so it shows the smallest shift. A fine tolerance rules out the short pair."""
    options = {"N": 1000, "growth": "k", "warmup": 1500, "duration": 4000, "sample_every": 10}
    brief, usual = (
        pd.DataFrame(averages(ecosim.simulate("network", replicate=r, **options, **more)) for r in range(8))
        for more in (finer, {})
    )
    assert (usual["mean_wait"].mean() > 10 * brief["mean_wait"].mean()) == ("max_wait" in finer)
    for name in (
        "extinction_rate",
        "mean_prey",
        "mean_predator",
        "mean_degree",
        "largest_cluster",
        "mean_trait",
        "longest_lives",
    ):
        assert abs(usual[name].mean() - brief[name].mean()) < 4 * np.hypot(
            usual[name].sem(), brief[name].sem()
        ), name
