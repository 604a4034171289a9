"""Reads the claims, and checks that each names an estimate that its analysis will give."""

from functools import cache

from ecosim.campaign.document import Node, blame
from ecosim.campaign.keys import Claim, read_keys
from ecosim.campaign.study import Study
from ecosim.values.labels import LONE_LABEL, match_label
from ecosim.values.validation import match_name


def _read_point(
    claim: Claim, key: str, item: Node, node: Node | None, labels: dict[str, str] | None
) -> str | None:
    given = getattr(claim, key)
    if given is None and node and labels and node.word in labels:  # a case named null
        given = node.word
    if labels is None:
        return given
    if given is None:
        if key == "point" and LONE_LABEL not in labels and len(known := dict.fromkeys(labels.values())) > 1:
            raise item.fault(f"the claim needs a `point`; allowed: {'; '.join(list(known)[:20])}")
        return None
    with blame(node or item):
        return labels[match_label(given, labels)]


def read_claims(node: Node | None, studies: list[Study]) -> list[Claim]:
    claims, by_name = [], {study.name: study for study in studies}
    labels_of = cache(lambda study, analysis: by_name[study].labels(analysis))
    for item in node.items() if node else ():
        claim, nodes = read_keys(item, Claim, "key of a claim")
        with blame(nodes["study"]):
            study = by_name[match_name(claim.study, by_name, "study")]
        with blame(nodes["quantity"]):
            analysis, quantity = study.find_quantity(claim.quantity)
        labels = labels_of(study.name, analysis)
        points = {key: _read_point(claim, key, item, nodes.get(key), labels) for key in ("point", "minus")}
        found = {"study": study.name, "quantity": f"{analysis}.{quantity}"}
        claims.append(claim.model_copy(update=found | points))
    return claims
