"""How often each interval holds the truth. With -rP, pytest prints the rows of the manual's table."""

import zlib

import pytest
from known import CASES, calibrate
from scipy.stats import binom

REPLICATES = (2, 3, 5)
TRIALS = {"mean": 1000, "drift": 400, "limit": 100, "spectrum": 40, "tail": 20, "scaling": 14}
TRIALS |= {"onset": 60, "decay": 14, "response": 100}


def at_least(wanted, share, trials):
    """Unless so low a share would come about once in a thousand times, at the wanted rate."""
    return binom.cdf(round(share * trials), trials, wanted) > 1e-3


def table_row(case, outcomes):
    covered = "" if case.truth is None else ", ".join(f"{100 * outcome.covered:.0f}" for outcome in outcomes)
    flagged = ", ".join(f"{100 * outcome.flagged:.0f}" for outcome in outcomes)
    error = "" if case.truth is None else f"{outcomes[-1].error:.2g}"
    return f"| `{case.estimator}` | {case.name} | {covered}{' *' * case.or_flag} | {flagged} | {error} |"


@pytest.mark.verify
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.estimator}: {case.name}")
def test_intervals_hold_the_truth_and_flags_tell_it(case):
    trials = TRIALS[case.estimator]
    outcomes = [calibrate(case, n, trials, zlib.crc32(case.name.encode())) for n in REPLICATES]
    print(table_row(case, outcomes))
    assert sum(outcome.covered for outcome in outcomes) / len(outcomes) >= 0.9
    assert case.flagged[0] <= sum(outcome.flagged for outcome in outcomes) / len(outcomes) <= case.flagged[1]
    for outcome in outcomes:
        assert at_least(0.92, outcome.covered, trials)
    assert outcomes[-1].error <= case.widest
