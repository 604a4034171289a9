"""Judges a campaign's claims against its estimates."""

import math
from collections.abc import Callable

import pandas as pd

from ecosim.analysis.shared.sheets import cells, from_cells
from ecosim.campaign.keys import Claim
from ecosim.errors import InputError
from ecosim.stats.estimate import Estimate
from ecosim.values.labels import LONE_LABEL, match_label
from ecosim.values.validation import match_name

AGREES, DIFFERS, UNDECIDED = "agrees", "differs", "undecided"
_ABOUT = ["rule", "study", "quantity", "point", "note", "low", "high", "flags"]
COLUMNS = ["statement", "paper", "value", "error", "verdict", *_ABOUT]


def verdict(claim: Claim, found: Estimate) -> str:
    """Whether the interval of `sigmas` lies inside the bounds, outside them, or across one."""
    low, high = found.interval(claim.sigmas)
    above = -math.inf if claim.above is None else claim.above
    below = math.inf if claim.below is None else claim.below
    if (claim.above is None or above < low) and (claim.below is None or high < below):
        return AGREES
    return DIFFERS if high <= above or low >= below else UNDECIDED


def _rule(claim: Claim) -> str:
    bounds = [
        f"{word} {bound:g}" for word in ("above", "below") if (bound := getattr(claim, word)) is not None
    ]
    return " and ".join(bounds) + (
        f", with {100 * math.erf(claim.sigmas / 2**0.5):.4g}% confidence" if claim.sigmas else ""
    )


def _look_up(estimates: pd.DataFrame, quantity: str, point: str | None) -> Estimate:
    quantity = match_name(quantity, estimates["quantity"].unique(), "quantity")
    rows = estimates[estimates["quantity"] == quantity].set_index("point")
    if point is None and LONE_LABEL in rows.index:
        point = LONE_LABEL
    if point is None and len(rows) > 1:
        raise InputError(f"the claim needs a `point`; allowed: {'; '.join(rows.index[:20])}")
    return from_cells(rows.iloc[0] if point is None else rows.loc[match_label(point, rows.index)])


def _measure(claim: Claim, estimates: pd.DataFrame | None) -> Estimate:
    if estimates is None or estimates.empty:
        return Estimate.none("the analysis gave no estimates")
    quantity = claim.quantity.partition(".")[2]
    found = _look_up(estimates, quantity, claim.point)
    return found if claim.minus is None else found - _look_up(estimates, quantity, claim.minus)


def judge(
    claims: list[Claim], estimates_of: Callable[[str, str], pd.DataFrame | None]
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each claim, and the faults of claims that name no estimate."""
    rows, faults = [], []
    for claim in claims:
        try:
            found = _measure(claim, estimates_of(claim.study, claim.quantity.partition(".")[0]))
        except InputError as fault:
            found = Estimate.none(getattr(fault, "reason", str(fault)))
            faults.append(f"the claim {claim.statement!r}: {found.note}")
        point = " minus ".join(filter(None, [claim.point, claim.minus]))
        outcome = {"point": point, "verdict": verdict(claim, found), "rule": _rule(claim)}
        rows.append(claim.model_dump() | cells(found) | outcome)
    return pd.DataFrame(rows, columns=COLUMNS), faults
