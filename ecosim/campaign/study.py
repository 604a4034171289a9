"""A study, once it has been checked and expanded."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ecosim.campaign.options import options_schema
from ecosim.campaign.points import Point
from ecosim.registry import get_analysis, get_model, loose_parameters
from ecosim.store.identity import RunSpec, model_code
from ecosim.values.labels import Setting, label_settings, split_curves, within
from ecosim.values.validation import match_name


@dataclass(frozen=True)
class Study:
    name: str
    description: str
    model: str
    points: list[Point]
    replicates: int
    analyses: dict[str, dict[str, Any]]

    @property
    def settings(self) -> list[Setting]:
        return [Setting(point.case, json.loads(point.parameters)) for point in self.points]

    def find_quantity(self, given: str) -> tuple[str, str]:
        """The analysis and the quantity that `analysis.quantity` spells."""
        analysis, _, quantity = given.partition(".")
        analysis = match_name(analysis, self.analyses, f"analysis of {self.name}")
        if quantities := get_analysis(analysis).outline.quantities:
            known = quantities(get_model(self.model), self._options(analysis))
            quantity = match_name(quantity, known, f"quantity of {analysis}")
        return analysis, quantity

    def _options(self, analysis: str) -> dict[str, Any]:
        fields = options_schema(analysis).model_fields
        return {name: field.default for name, field in fields.items()} | self.analyses[analysis]

    def labels(self, analysis: str) -> dict[str, str] | None:
        """The label of each point that the estimates can have, by its spellings. None if that is unknown."""
        outline, settings, options = get_analysis(analysis).outline, self.settings, self._options(analysis)
        if not outline.known_points:
            return None
        loose, parts = loose_parameters(get_model(self.model)), outline.parts(settings, options)

        def spelt(in_full: bool) -> list[str]:
            labels = label_settings(settings, (), in_full) if outline.at_points else []
            for axes in outline.curves(options):
                labels += split_curves(settings, axes, (), loose, in_full)
            return [*labels, *(within(label, part) for label in labels for part in parts)]

        brief = spelt(in_full=False)
        return dict(zip(brief + spelt(in_full=True), brief * 2, strict=True))

    def runs(self, seed: int) -> Iterator[tuple[Point, RunSpec]]:
        code = model_code(get_model(self.model))
        for point in self.points:
            for replicate in range(self.replicates):
                yield point, RunSpec(self.model, point.parameters, seed, replicate, code)
