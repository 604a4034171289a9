import numba
import numpy as np
import pytest
from scipy import stats

from ecosim.kernels.binomial import binomial
from ecosim.kernels.random import new_generator, random_bits


@numba.njit
def draw(rng, trials, p, count):
    return np.array([binomial(rng, trials, p) for _ in range(count)])


@numba.njit
def bits(rng, count):
    return np.array([random_bits(rng) for _ in range(count)])


def test_the_generator_is_numpys_sfc64():
    seed = np.random.SeedSequence(7)
    assert np.array_equal(bits(new_generator(seed), 100), np.random.SFC64(seed).random_raw(100))


@pytest.mark.parametrize("trials", [1, 2, 7, 64, 65, 192, 193, 1000, 8191, 30_000, 10**8])
def test_binomial_draws_have_the_exact_distribution(trials):
    rng, count = new_generator(np.random.SeedSequence(trials)), 300_000
    for p in (0.5, 0.3, 0.97, min(0.1, 9 / trials), min(0.2, 11 / trials)):
        law = stats.binom(trials, p)
        edges = np.unique(law.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 60), 0.999, 0.9999]))
        edges = edges[edges < trials] if trials > 1 else np.array([0])
        observed = np.bincount(np.searchsorted(edges, draw(rng, trials, p, count)), minlength=len(edges) + 1)
        assert stats.chisquare(observed, count * np.diff([0, *law.cdf(edges), 1])).pvalue > 1e-4, p
    assert not draw(rng, trials, 0.0, 10).any() and (draw(rng, trials, 1.0, 10) == trials).all()
