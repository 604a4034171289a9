"""How often each interval holds the truth. With -rP, pytest prints a row for each case."""

import zlib

import numpy as np
import pytest
from known import CASES, calibrate, family
from scipy.stats import binom

REPLICATES = (2, 3, 5)
# With five replicates there are enough trials to tell 95% from 100%, which 60 do. Fewer get a third as many.
TRIALS = {"mean": 1000, "drift": 400, "limit": 200, "response": 100, "onset": 100}
# The most that an interval may be over the ideal width. Where that is not known, over the estimates' scatter.
LOOSEST = {"tail, stated range": 2, "spectrum, stated range": 2, "spectrum": 5, "tail": 4, "limit": 2.5}
LOOSEST |= {"onset": 5, "decay": 7, "response": 3}
LOOSEST_BY_SCATTER = 8


def at_least(wanted, share, trials):
    """Unless so low a share would come about once in a thousand times, at the wanted rate."""
    return binom.cdf(round(share * trials), trials, wanted) > 1e-3


def is_bounded(case, outcome):
    """A flag says that there is no such number, or that the interval spans what the law leaves open."""
    return case.truth is not None and (case.ideal or outcome.flagged < 0.5)


def table_row(case, outcomes):
    covered = "" if case.truth is None else ", ".join(f"{100 * outcome.covered:.0f}" for outcome in outcomes)
    flagged = ", ".join(f"{100 * outcome.flagged:.0f}" for outcome in outcomes)
    width = (
        f"{outcomes[-1].looseness:.1f}{'' if case.ideal else ' †'}" if is_bounded(case, outcomes[-1]) else ""
    )
    return f"| {case.estimator} | {case.name} | {covered}{' *' * case.or_flag} | {flagged} | {width} |"


def with_its_family(case):
    marks = [pytest.mark.xdist_group(f"family{zlib.crc32(family(case).encode())}")] if case.part else []
    return pytest.param(case, id=f"{case.estimator}: {case.name}", marks=marks)


@pytest.mark.verify
@pytest.mark.parametrize("case", list(map(with_its_family, CASES)))
def test_intervals_hold_the_truth_and_flags_tell_it(case):
    most = TRIALS.get(case.estimator, 21 if case.truth is None else 60)
    counts, seed = [most // 3, most // 3, most], zlib.crc32(family(case).encode())
    outcomes = [calibrate(case, n, trials, seed) for n, trials in zip(REPLICATES, counts, strict=True)]
    print(table_row(case, outcomes))
    assert np.average([outcome.covered for outcome in outcomes], weights=counts) >= 0.88
    assert case.flagged[0] <= np.mean([outcome.flagged for outcome in outcomes]) <= case.flagged[1]
    for outcome, trials in zip(outcomes, counts, strict=True):
        assert at_least(0.92, outcome.covered, trials)
    assert outcomes[-1].error <= case.widest
    if is_bounded(case, outcomes[-1]):
        assert outcomes[-1].looseness <= (LOOSEST[case.estimator] if case.ideal else LOOSEST_BY_SCATTER)


@pytest.mark.verify
@pytest.mark.parametrize("name", ["t^-2 with a 25% wiggle", "1/f with a 25% wiggle", "Pareto, -1.5", "1/f"])
def test_four_times_the_data_halve_the_interval(name):
    """From 10 replicates to 40, so that Student's factor matters little."""
    case = next(case for case in CASES if case.name == name)
    grown = (
        case._replace(estimate=lambda rng, n: case.estimate(rng, n, 4)) if "tail" in case.estimator else case
    )
    assert 1.6 < calibrate(case, 10, 15, 1).width / calibrate(grown, 40, 15, 1).width < 2.8
