"""Reads and checks a whole campaign file."""

import io
import unicodedata
from collections.abc import Iterator
from contextlib import redirect_stderr
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ecosim.campaign import limits
from ecosim.campaign.document import Node, blame, read_document
from ecosim.campaign.keys import CampaignKeys, Claim, StudyKeys
from ecosim.campaign.options import read_analyses
from ecosim.campaign.points import Design, Point
from ecosim.registry import get_model, load_plugin
from ecosim.store.identity import RunSpec, model_code
from ecosim.values.text import file_name
from ecosim.values.validation import M, match_name, validate

_SCREENED_POINTS = 500


@dataclass(frozen=True)
class Study:
    name: str
    description: str
    model: str
    points: list[Point]
    replicates: int
    analyses: dict[str, dict[str, Any]]

    def runs(self, seed: int) -> Iterator[tuple[Point, RunSpec]]:
        code = model_code(get_model(self.model))
        for point in self.points:
            for replicate in range(self.replicates):
                yield point, RunSpec(self.model, point.parameters, seed, replicate, code)


@dataclass(frozen=True)
class Campaign:
    name: str
    settings: CampaignKeys
    plugins: list[str]
    studies: list[Study]
    claims: list[Claim]


class _Draft(NamedTuple):
    name: str
    keys: StudyKeys
    design: Design
    analyses: Node | None

    def expand(self) -> Study:
        model, points = self.design.model, self.design.points()
        analyses = read_analyses(self.analyses, model)
        return Study(self.name, self.keys.description, model.name, points, self.keys.replicates, analyses)


def _read_keys(node: Node, schema: type[M], kind: str) -> tuple[M, dict[str, Node]]:
    nodes = node.named(schema.model_fields, kind)
    values = {
        name: None if schema.model_fields[name].annotation is Any else n.plain() for name, n in nodes.items()
    }
    with blame(node, nodes):
        return validate(schema, values, kind), nodes


def _check_name(name: str, node: Node) -> None:
    if not name or len(file_name(name).encode()) > limits.MAX_NAME_BYTES:
        raise node.fault(f"a name must have from 1 to {limits.MAX_NAME_BYTES} bytes as a file name")


def _read_plugins(node: Node | None) -> list[str]:
    plugins = []
    for item in node.items() if node else ():
        if not isinstance(item.value, str):
            raise item.fault("must be the path of a .py file, or a module's name")
        plugins.append(
            str((item.file.parent / item.value).resolve()) if item.value.endswith(".py") else item.value
        )
        with blame(item):
            load_plugin(plugins[-1])
    return plugins


def _draft_studies(node: Node) -> list[_Draft]:
    """Counts the runs, and expands nothing."""
    if not node.entries():
        raise node.fault("needs one or more studies")
    drafts, runs = [], 0
    folded: dict[str, str] = {}
    for name, study in node.entries().items():
        _check_name(name, study)
        if (other := folded.setdefault(name.casefold(), name)) != name:
            raise study.fault(
                f"differs from the study {other!r} only in letter case, which some disks ignore"
            )
        keys, nodes = _read_keys(study, StudyKeys, "key of a study")
        with blame(nodes["model"]):
            model = get_model(keys.model)
        design = Design(study, nodes, model)
        if (runs := runs + len(design) * keys.replicates) > limits.MAX_RUNS:
            raise study.fault(f"brings the campaign to {runs:,} runs, past the limit of {limits.MAX_RUNS:,}")
        drafts.append(_Draft(name, keys, design, nodes.get("analyses")))
    return drafts


def _read_claims(node: Node | None, studies: list[Study]) -> list[Claim]:
    claims, by_name = [], {study.name: study for study in studies}
    for item in node.items() if node else ():
        claim, nodes = _read_keys(item, Claim, "key of a claim")
        with blame(nodes["study"]):
            study = by_name[match_name(claim.study, by_name, "study")]
        analysis, _, quantity = claim.quantity.partition(".")
        with blame(nodes["quantity"]):
            analysis = match_name(analysis, study.analyses, f"analysis of {study.name}")
            if analysis == "summary":
                quantity = match_name(quantity, get_model(study.model).summary, "summary value")
        claims.append(claim.model_copy(update={"study": study.name, "quantity": f"{analysis}.{quantity}"}))
    return claims


def _read_top(path: Path) -> tuple[str, CampaignKeys, dict[str, Node]]:
    root = read_document(path)
    settings, nodes = _read_keys(root, CampaignKeys, "key")
    name = settings.name or unicodedata.normalize("NFC", path.stem)
    _check_name(name, nodes.get("name", root))
    return name, settings, nodes


def screen_campaign(path: Path) -> str:
    """The campaign's name, after the checks that take no time. It leaves the warnings to `load_campaign`."""
    with redirect_stderr(io.StringIO()):
        name, _, nodes = _read_top(path)
        _read_plugins(nodes.get("plugins"))
        for draft in _draft_studies(nodes["studies"]):
            draft.design.points(_SCREENED_POINTS)
    return name


def load_campaign(path: Path) -> Campaign:
    """Raises InputError, with the file, line and key, for anything that is not allowed."""
    name, settings, nodes = _read_top(path)
    plugins = _read_plugins(nodes.get("plugins"))
    studies = [draft.expand() for draft in _draft_studies(nodes["studies"])]
    return Campaign(name, settings, plugins, studies, _read_claims(nodes.get("claims"), studies))
