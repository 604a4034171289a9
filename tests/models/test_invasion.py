import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import solve_ivp

import ecosim
from ecosim.models.invasion.settling import settle
from ecosim.models.invasion.stepping import new_lanes
from ecosim.theory import fixed_points, invasion_theory


def pair(b):
    return [[-1, b], [b, -1 / 1.5]]


def invade(growth, delta, b, **options):
    options |= {"invader_growth": growth, "invader_competition": delta, "interactions": pair(b)}
    return ecosim.simulate("invasion", draws=2, **options)


@pytest.mark.parametrize(
    ("growth", "delta", "expected", "outcome", "name"),
    [
        (1.2, -0.1, (0, 2.07128, 1.19145), "replaces", "replacement"),
        (1.2, -0.9, (0.58511, 2.07447, 0), "fails", "failure"),
        (2, -0.5, (0, 0, 4), "takes_over", "takeover"),
    ],
)
def test_exact_values(growth, delta, expected, outcome, name):
    run = invade(growth, delta, -0.2)
    assert run.final["abundance"][0] == pytest.approx(expected, abs=1e-5)
    assert run.final["outcome"].tolist() == [outcome] * 2
    assert run.events["species"][run.events["draw"] == 0].tolist() == [
        i for i, x in enumerate(expected) if not x
    ]
    theory = getattr(invasion_theory([1, 1.5], pair(-0.2), growth, delta), name)
    assert theory.abundance == pytest.approx(expected, abs=1e-5) and theory.stable


def test_the_outcome_can_depend_on_the_inoculum():
    assert invade(1.9, -0.8, -0.1).final["outcome"][0] == "fails"
    assert invade(1.9, -0.8, -0.1, inoculum=1).final["outcome"][0] == "takes_over"
    theory = invasion_theory([1, 1.5], pair(-0.1), 1.9, -0.8)
    assert theory.failure.stable and theory.takeover.stable and theory.invader_rate < 0


@given(st.floats(1.01, 2), st.floats(-1, 0), st.lists(st.floats(1.3, 2), min_size=1, max_size=3))
def test_every_settled_draw_is_a_stable_fixed_point(growth, delta, others):
    options = {"invader_growth": growth, "invader_competition": delta, "resident_growth": [1, *others]}
    final = ecosim.simulate("invasion", draws=10, resident_competition=0.5, **options).final
    gaps = [
        np.where(point.stable, np.abs(point.abundance - final["abundance"]).max(axis=1), np.inf)
        for point in fixed_points([1, *others, growth], final["interactions"])
    ]
    assert (np.min(gaps, axis=0)[final["settled"]] < 1e-4).all()


def follow(run, growth, end, **options):
    matrix, start = run.final["interactions"][0], np.append(run.final["resident_abundance"][0], 0.01)

    def rates(_, log):
        return [1, 1.5, growth] + matrix @ np.exp(log)

    return solve_ivp(rates, (0, end), np.log(start), "Radau", rtol=1e-11, atol=1e-11, **options), rates


@pytest.mark.parametrize(("growth", "delta", "least"), [(1.2, -0.1, 10), (1.0005, -0.2, 1e4), (30, -0.5, 0)])
def test_the_time_of_an_extinction_follows_scipy(growth, delta, least):
    run = invade(growth, delta, -0.2)
    exact, _ = follow(run, growth, 1e5, events=lambda _, log: log[0] - np.log(1e-7))
    assert run.events["time"][0] == pytest.approx(exact.t_events[0][0], rel=1e-4)
    assert run.events["time"][0] > least


def test_a_draw_is_settled_if_it_comes_to_rest_within_max_time():
    exact, rates = follow(invade(1.2, -0.1, -0.2), 1.2, 500, t_eval=np.arange(500))
    restless = [np.where(log < np.log(1e-7), rates(0, log), abs(rates(0, log))).max() for log in exact.y.T]
    rest = np.flatnonzero(np.array(restless) > 1e-9)[-1]
    settled = [invade(1.2, -0.1, -0.2, max_time=rest * share).final["settled"] for share in (0.95, 1.05)]
    assert not settled[0].any() and settled[1].all()


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_a_draw_that_passes_close_to_a_saddle_leaves_it(tolerance):
    matrices, fell, status = np.array([[[-1, -2.0], [-2, -1]]] * 2), np.zeros((2, 2)), np.zeros(2, int)
    logs = np.log([[0.1, 0.1 + 1e-8], [0.1 + 1e-8, 0.1]])
    settle(new_lanes(2), np.ones(2), matrices, logs, fell, status, (1e-7, tolerance, 1e5))
    assert np.exp(logs) == pytest.approx(np.array([[0, 1], [1, 0]]), abs=1e-6)


def test_residents_are_drawn_as_in_the_paper():
    final = ecosim.simulate("invasion", draws=2000, invader_growth=1.7, invader_competition=-0.3).final
    b = final["interactions"][:, 0, 1]
    assert stats.kstest(b, stats.uniform(-4 / 9, 4 / 9).cdf).pvalue > 1e-3
    assert final["interactions"][0] == pytest.approx(
        np.array([[-1, b[0], -1], [b[0], -1 / 1.5, -0.3], [-1, -0.3, -1 / 1.7]])
    )


def test_hopeless_and_unbounded_cases_are_named():
    with pytest.raises(ecosim.RunFailedError, match="bounded search found no community"):
        ecosim.simulate("invasion", resident_growth=[1] + [1.5] * 20)
    with pytest.raises(ecosim.RunFailedError, match="do not coexist"):
        invade(1.2, -0.1, -0.6)
    assert invade(1.5, 3, -0.2).summary["share_unbounded"] == 1
    assert invade(1.5, -0.5, -0.2, max_time=1).final["outcome"][0] == "unsettled"


def test_may_has_the_circular_law():
    run = ecosim.simulate("may", N=200, complexity=0.5, connectance=0.3, draws=10)
    assert run.final["leading_eigenvalue"].mean() == pytest.approx(-0.5, abs=0.03)
    assert run.summary["stable_share"] == 1
    assert ecosim.simulate("may", N=200, complexity=1.3, draws=10).summary["stable_share"] == 0
