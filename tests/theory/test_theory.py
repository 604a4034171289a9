import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecosim
from ecosim.theory import community_mean_field, invasion_theory, mean_field


@given(st.integers(0, 999), st.integers(2, 6))
def test_the_named_outcomes_satisfy_garcess_equations(seed, n):
    rng = np.random.default_rng(seed)
    growth, upper = np.append(1, rng.uniform(1.3, 2, n - 1)), np.triu(rng.uniform(-0.05, 0, (n, n)), 1)
    a, r_e, delta = upper + upper.T - np.diag(1 / growth), rng.uniform(1.1, 2), rng.uniform(-0.3, 0)
    theory, a_pp, a_ee = invasion_theory(growth, a, r_e, delta), -1, -1 / r_e
    x_p, *others, x_e = theory.coexistence.abundance
    assert x_e == pytest.approx(-(1 - r_e + (a[0, 1:] - delta) @ others) / (a_pp - a_ee))  # 8
    assert x_p == pytest.approx(
        -(a_ee - a_pp * r_e + (a_ee * a[0, 1:] - a_pp * delta) @ others) / (a_pp * (a_ee - a_pp))
    )  # 10
    assert theory.coexistence.feasible == (min(x_p, x_e, *others) > 0) and not theory.coexistence.stable
    x_p, *others, x_e = theory.replacement.abundance
    assert (x_p, x_e) == pytest.approx((0, -(r_e + delta * sum(others)) / a_ee))  # 12
    assert theory.failure.abundance == pytest.approx([*np.linalg.solve(a, -growth), 0])  # 15
    assert theory.failure.stable == (theory.invader_rate < 0)
    assert theory.takeover.abundance[-1] == pytest.approx(r_e**2)


def test_one_species_of_model_a():
    found = mean_field([[0]], fecundity=4, capacity=2000)
    assert found.population == pytest.approx([2000 * np.log(3)]) and found.stable
    assert found.radius == pytest.approx(1 - 0.75 * np.log(3))
    assert not mean_field([[0]], fecundity=100, capacity=2000).stable  # it overshoots


@pytest.mark.parametrize("capacity", [np.inf, 3000])
def test_the_mean_field_is_a_fixed_point_with_the_maps_own_stability(capacity):
    m, uptake, cost = np.array([[-0.3, -0.8], [0.8, -0.4]]), np.array([0.9, 0]), np.array([0.2, 0.1])

    def generation(n):
        return 2 * n / (1 + np.exp(cost - (uptake * 2000 + m @ n) / n.sum() + n.sum() / capacity))

    found = mean_field(m, fecundity=2, capacity=capacity, resource=2000, uptake=uptake, cost=cost)
    n = found.population
    assert generation(n) == pytest.approx(n) and found.feasible
    jacobian = np.array([(generation(n + step) - generation(n - step)) / 0.002 for step in np.eye(2) * 0.001])
    assert found.radius == pytest.approx(np.abs(np.linalg.eigvals(jacobian)).max(), abs=1e-6)


def test_a_run_without_mutation_sits_on_its_mean_field():
    run = ecosim.simulate("tangled_b", mutation_rate=0, warmup=500, duration=20_000)
    _, found = community_mean_field(run)
    assert found.stable and run.summary["mean_population"] == pytest.approx(found.population.sum(), rel=0.01)
