import numpy as np
import pytest
from synthetic import fake, row

import ecosim
from ecosim.analysis.intervals import intervals
from ecosim.analysis.summary import summary


def counted(rng, rates, z=2):
    counts = rng.poisson(np.repeat(rates, 50) / 50)
    series = {"time": np.arange(1, 201), "extinctions": counts, "prey": rng.normal(1, 0.1, 200)}
    means = {"extinction_rate": counts.mean(), "mean_prey": series["prey"].mean()}
    return fake(parameters={"z": z, "duration": 200}, summary=means, series=series)


@pytest.mark.parametrize("replicates", [1, 2, 5])
def test_a_transient_is_no_steady_rate(replicates):
    rng = np.random.default_rng(1)
    tables = summary([counted(rng, [1249, 438, 5, 0]) for _ in range(replicates)])
    assert "drifting" in row(tables, "extinction_rate")["flags"]
    assert replicates == 1 or row(tables, "extinction_rate")["low"] <= 0
    assert "drifting" not in row(tables, "mean_prey")["flags"]


@pytest.mark.parametrize("replicates", [1, 2, 5])
def test_a_steady_study_is_seldom_flagged(replicates):
    rng = np.random.default_rng(1)
    studies = ([counted(rng, [400] * 4, z) for z in range(8) for _ in range(replicates)] for _ in range(30))
    assert sum(summary(runs)["estimates"]["flags"].str.contains("drifting").any() for runs in studies) <= 3


@pytest.mark.parametrize("discard", [1000, "25%"])
def test_discarding_equals_a_longer_warm_up(discard):
    whole, later = (
        [ecosim.simulate("network", warmup=warmup, duration=4000 - warmup, replicate=n) for n in range(2)]
        for warmup in (0, 1000)
    )
    for analysis, quantity in (
        (summary, "mean_prey"),
        (summary, "extinction_rate"),
        (intervals, "variation"),
    ):
        assert row(analysis(whole, discard=discard), quantity)["value"] == pytest.approx(
            row(analysis(later), quantity)["value"]
        )
