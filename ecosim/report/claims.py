"""Judges a campaign's claims against its estimates."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from ecosim.campaign.keys import Claim
from ecosim.errors import InputError
from ecosim.values.labels import LONE_LABEL, match_label
from ecosim.values.validation import match_name

AGREES, DIFFERS, UNDECIDED = "agrees", "differs", "undecided"
COLUMNS = ["statement", "paper", "value", "error", "verdict", "rule", "study", "quantity", "point", "note"]


def verdict(claim: Claim, value: float, error: float) -> str:
    """Whether value ± sigmas × error lies inside the bounds, outside them, or across one."""
    margin = claim.sigmas * error if claim.sigmas else 0.0
    above = -math.inf if claim.above is None else claim.above
    below = math.inf if claim.below is None else claim.below
    if above < value - margin and value + margin < below:
        return AGREES
    return DIFFERS if value + margin <= above or value - margin >= below else UNDECIDED


def _rule(claim: Claim) -> str:
    bounds = [
        f"{word} {bound:g}" for word in ("above", "below") if (bound := getattr(claim, word)) is not None
    ]
    return " and ".join(bounds) + (f", by {claim.sigmas:g} standard errors" if claim.sigmas else "")


def _look_up(estimates: pd.DataFrame, quantity: str, point: str | None) -> Any:
    quantity = match_name(quantity, estimates["quantity"].unique(), "quantity")
    rows = estimates[estimates["quantity"] == quantity].set_index("point")
    if point is None and LONE_LABEL in rows.index:
        point = LONE_LABEL
    if point is None and len(rows) > 1:
        raise InputError(f"the claim needs a `point`; allowed: {'; '.join(rows.index[:20])}")
    return rows.iloc[0] if point is None else rows.loc[match_label(point, rows.index)]


def _measure(claim: Claim, estimates: pd.DataFrame | None) -> tuple[float, float, str]:
    if estimates is None or estimates.empty:
        return math.nan, math.nan, "the analysis gave no estimates"
    quantity = claim.quantity.partition(".")[2]
    row = _look_up(estimates, quantity, claim.point)
    if claim.minus is None:
        return row["value"], row["error"], row["note"]
    other = _look_up(estimates, quantity, claim.minus)
    return (
        row["value"] - other["value"],
        math.hypot(row["error"], other["error"]),
        row["note"] or other["note"],
    )


def judge(
    claims: list[Claim], estimates_of: Callable[[str, str], pd.DataFrame | None]
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each claim, and the faults of claims that name no estimate."""
    rows, faults = [], []
    for claim in claims:
        try:
            value, error, note = _measure(claim, estimates_of(claim.study, claim.quantity.partition(".")[0]))
        except InputError as fault:
            value, error, note = math.nan, math.nan, getattr(fault, "reason", str(fault))
            faults.append(f"the claim {claim.statement!r}: {note}")
        point = " minus ".join(filter(None, [claim.point, claim.minus]))
        outcome = [value, error, verdict(claim, value, error), _rule(claim)]
        rows.append([claim.statement, claim.paper, *outcome, claim.study, claim.quantity, point, note])
    return pd.DataFrame(rows, columns=COLUMNS), faults
