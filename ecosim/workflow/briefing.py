"""Writes down what the steps need to know, with a key for each product that hashes all that goes into it."""

from pathlib import Path
from typing import Any

from ecosim.campaign.load import Campaign
from ecosim.campaign.plan import Plan
from ecosim.campaign.study import Study
from ecosim.registry import get_analysis
from ecosim.store.identity import canonical, digest
from ecosim.store.products import Brief
from ecosim.values.labels import label_settings
from ecosim.versions.codehash import code_hash

_COPIED = ("name", "description", "model", "analyses", "kinds", "derived")


def _code(reference: str) -> str:
    return code_hash(*reference.split(":"))


def _keys(study: Study, data: str) -> dict[str, dict[str, str]]:
    keys: dict[str, dict[str, str]] = {"analyse": {}, "draw": {}}
    for name, options in study.analyses.items():
        analysis = get_analysis(study.kind(name))
        sources = (
            ["summary", *(of.partition(".")[0] for of in options.get("of", ()))]
            if analysis.of_estimates
            else []
        )
        parts = (canonical(options), _code(analysis.compute), *map(keys["analyse"].get, sources))
        key = keys["analyse"][name] = digest(data, *parts)
        if analysis.draw:
            keys["draw"][name] = digest(key, _code(analysis.draw), code_hash("ecosim.workflow.draw"))
    return keys


def study_brief(
    campaign: Campaign, study: Study, plan: Plan, homes: dict[str, str], partial: str = ""
) -> Brief:
    """`partial` stands for the runs that exist so far, if some do not."""
    runs = [(slot.case, homes.get(slot.run_id, ""), slot.run_id) for slot in plan.slots[study.name]]
    listed = (f"{case} {run_id}" for case, _, run_id in runs)
    data = digest(*listed, study.derived, partial, code_hash("ecosim.workflow.analyse"))
    brief: dict[str, Any] = {name: getattr(study, name) for name in _COPIED}
    if study.precision:
        labels = label_settings(study.settings, study.derived)
        brief["precision"] = study.precision._asdict() | {
            "capped": [labels[n] for n in plan.capped[study.name]]
        }
    return brief | {"plugins": campaign.plugins, "keys": _keys(study, data), "runs": runs, "partial": partial}


def campaign_brief(campaign: Campaign, studies: list[Brief]) -> Brief:
    brief = {
        "name": campaign.name,
        "description": campaign.settings.description,
        "seed": campaign.settings.seed,
        "plugins": campaign.plugins,
        "studies": [study["name"] for study in studies],
        "claims": [claim.model_dump() for claim in campaign.claims],
    }
    # A run's shard is known only once its job has ended.
    listed = (
        digest(
            study["name"],
            study["derived"],
            *(f"{case} {home.partition('-')[0]} {run}" for case, home, run in study["runs"]),
        )
        for study in studies
    )
    table = digest(*listed, code_hash("ecosim.workflow.collect"))
    template = (Path(__file__).parent.parent / "report" / "report.html.j2").read_text(encoding="utf-8")
    parts = [canonical([study["description"], study["keys"], study.get("precision")]) for study in studies]
    report = digest(table, canonical(brief), *parts, code_hash("ecosim.workflow.write_report"), template)
    return brief | {"keys": {"collect": {"table": table}, "write_report": {"report": report}}}
