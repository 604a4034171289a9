"""Reads the claims, and checks that each names an estimate that its analysis will give."""

from dataclasses import dataclass
from functools import cache
from typing import Self

from ecosim.campaign.document import Node, blame
from ecosim.campaign.keys import Claim, read_keys
from ecosim.campaign.study import Study
from ecosim.registry import get_model
from ecosim.values.labels import LONE_LABEL, Labels
from ecosim.values.validation import match_name


@dataclass(frozen=True)
class _Spellings:
    labels: dict[str, str]  # by each spelling
    index: Labels

    @classmethod
    def of(cls, study: Study, analysis: str) -> Self | None:
        labels = study.labels(analysis)
        return None if labels is None else cls(labels, Labels(labels))


def _read_point(
    claim: Claim, key: str, item: Node, node: Node | None, known: _Spellings | None
) -> str | None:
    given = getattr(claim, key)
    if known is None:
        return given
    if given is None and node and node.word in known.labels:  # a case named null
        given = node.word
    if given is not None:
        with blame(node or item):
            return known.labels[known.index.match(given)]
    labels = dict.fromkeys(known.labels.values()) if key == "point" else {}
    if len(labels) > 1 and LONE_LABEL not in labels:
        raise item.fault(f"the claim needs a `point`; allowed: {'; '.join(list(labels)[:20])}")
    return None


def _share_streams(study: Study, one: str | None, other: str | None) -> bool:
    """Whether two points draw the same random numbers, as twins do."""
    neutral = {*get_model(study.model).parameters.stream_neutral, "changes"}
    streams = [
        {name: value for name, value in point.parameters.items() if name not in neutral}
        for point in study.view().planned
        if point.label in (one, other)
    ]
    return len(streams) == 2 and streams[0] == streams[1]


def read_claims(node: Node | None, studies: list[Study]) -> list[Claim]:
    claims, by_name = [], {study.name: study for study in studies}
    labels_of = cache(lambda study, analysis: _Spellings.of(by_name[study], analysis))
    find_quantity = cache(lambda study, given: by_name[study].find_quantity(given))
    for item in node.items() if node else ():
        claim, nodes = read_keys(item, Claim, "key of a claim")
        with blame(nodes["study"]):
            study = by_name[match_name(claim.study, by_name, "study")]
        with blame(nodes["quantity"]):
            analysis, quantity = find_quantity(study.name, claim.quantity)
        labels = labels_of(study.name, analysis)
        points = {key: _read_point(claim, key, item, nodes.get(key), labels) for key in ("point", "minus")}
        if points["minus"] and _share_streams(study, points["point"], points["minus"]):
            nodes["minus"].warn(
                "the two points share their random numbers, so the error of this difference may be far "
                "too large. The analysis `response` compares twins in pairs"
            )
        found = {"study": study.name, "quantity": f"{analysis}.{quantity}"}
        claims.append(claim.model_copy(update=found | points))
    return claims
