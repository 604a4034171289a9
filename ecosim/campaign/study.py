"""A study, once it has been checked and expanded."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ecosim.campaign.options import options_schema
from ecosim.campaign.points import Point
from ecosim.campaign.replicates import Precision
from ecosim.registry import Outline, get_analysis, get_model, loose_parameters
from ecosim.store.identity import RunSpec, canonical, model_code
from ecosim.values.labels import Setting, label_settings, split_curves, within
from ecosim.values.validation import match_name


@dataclass(frozen=True)
class Study:
    name: str
    description: str
    model: str
    points: list[Point]
    replicates: int  # in the first round, if there is a `precision`
    analyses: dict[str, dict[str, Any]]  # options, under the analysis's name with any label
    kinds: dict[str, str] = field(default_factory=dict)  # each one's name alone
    derived: tuple[str, ...] = ()
    precision: Precision | None = None

    @property
    def most_replicates(self) -> int:
        return self.precision.most if self.precision else self.replicates

    @cached_property
    def settings(self) -> list[Setting]:
        return [Setting(point.case, json.loads(point.parameters)) for point in self.points]

    @cached_property
    def twins(self) -> dict[str, list[str]]:
        """For the parameters of a point, those of all the points that differ from it only in `changes`."""
        families, found = defaultdict[str, list[str]](list), {}
        if any('"changes":[{' in point.parameters for point in self.points):
            for point, (_, values) in zip(self.points, self.settings, strict=True):
                found[point.parameters] = families[canonical({**values, "changes": None})]
                found[point.parameters].append(point.parameters)
        return found

    def kind(self, analysis: str) -> str:
        return self.kinds.get(analysis, analysis)

    def outline(self, analysis: str) -> Outline:
        return get_analysis(self.kind(analysis)).outline

    def options(self, analysis: str) -> dict[str, Any]:
        fields = options_schema(self.kind(analysis)).model_fields
        return {name: field.default for name, field in fields.items()} | self.analyses[analysis]

    def find_quantity(self, given: str) -> tuple[str, str]:
        """The analysis and the quantity that `analysis.quantity` spells. A label alone will do."""
        analysis, _, quantity = given.partition(".")
        by_label = [key for key in self.analyses if key == f"{self.kind(key)}_{analysis}"]
        if analysis not in self.analyses and len(by_label) == 1:
            analysis = by_label[0]
        analysis = match_name(analysis, self.analyses, f"analysis of {self.name}")
        if quantities := self.outline(analysis).quantities:
            known = quantities(get_model(self.model), self.options(analysis))
            quantity = match_name(quantity, known, f"quantity of {analysis}")
        return analysis, quantity

    def labels(self, analysis: str) -> dict[str, str] | None:
        """The label of each point that the estimates can have, by its spellings. None if that is unknown."""
        outline, settings, options = self.outline(analysis), self.settings, self.options(analysis)
        if not outline.known_points or (
            outline.check and any("." in name for name in options.get("of") or ())
        ):
            return None
        loose, parts = loose_parameters(get_model(self.model)), outline.parts(settings, options)

        def spelt(in_full: bool) -> list[str]:
            labels = label_settings(settings, self.derived, in_full) if outline.at_points else []
            for axes in outline.curves(options):
                labels += split_curves(settings, axes, self.derived, loose, in_full)
            return [*labels, *(within(label, part) for label in labels for part in parts)]

        brief = spelt(in_full=False)
        return dict(zip(brief + spelt(in_full=True), brief * 2, strict=True))

    def runs(self, seed: int) -> Iterator[tuple[Point, RunSpec]]:
        """Those of the first round."""
        code = model_code(get_model(self.model))
        for point in self.points:
            for replicate in range(self.replicates):
                yield point, RunSpec(self.model, point.parameters, seed, replicate, code)
