"""Which steps are stale, in the terms of Snakemake's rules."""

import re
import time
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ecosim._messages import tell
from ecosim.workflow.asked import Asked
from ecosim.workflow.paths import Start

if TYPE_CHECKING:
    from ecosim.workflow.forecast import Forecast, Wanted

_NOTHING = "(?!)"  # a pattern that no name fits


def _exists_since(path: Path, moment: float) -> bool:
    return path.exists() and path.stat().st_mtime <= moment


class Staleness:
    """Only the main Snakemake has a forecast. One that runs a single job needs no inputs for it."""

    def __init__(self, asked: Asked, start: Start, unforced: "Forecast | None") -> None:
        self._asked, self._start, self._unforced = asked, start, unforced

    @property
    def is_main(self) -> bool:
        return self._unforced is not None

    @cached_property
    def forecast(self) -> "Forecast":
        assert self._unforced
        if self._asked.forces("simulate"):
            return replace(self._unforced, afresh=True)
        if self._asked.forces("analyse") and self._unforced.large:
            return replace(self._unforced, analyses_afresh=True)
        return self._unforced

    @cached_property
    def wanted(self) -> dict[str, "Wanted"]:
        if not self.is_main:
            return {}
        wanted = self.forecast.steps
        if self._asked.touches and any(step.is_stale for step in wanted.values()):
            tell("warning: --touch cannot make ecosim's results current, since they are judged by contents")
            return {name: step._replace(is_stale=False) for name, step in wanted.items()}
        if self._asked.is_dry:
            for note in self.forecast.plan.notes:
                tell(note)
        return wanted

    def is_stale(self, step: str) -> bool:
        return step in self.wanted and self.wanted[step].is_stale

    @property
    def stale(self) -> list[str]:
        return list(filter(self.is_stale, self.wanted))

    def products(self, rule: str, large: bool = False) -> str:
        """A pattern for the studies and analyses that the rule serves."""
        if not (forecast := self._unforced):
            return "[^/]+" if rule == "figure" else "[^/]+/[^/]+"
        names = []
        for name, step in forecast.steps.items():
            its_rule, _, product = name.partition("/")
            is_large = its_rule == "analyse" and step.study in forecast.large
            if product and its_rule == rule and is_large == large:
                names.append(re.escape(product))
        return "|".join(names) or _NOTHING

    def inputs(self, name: str) -> list[str]:
        """Less any whose date would mislead Snakemake, as after a copy or under a wrong clock."""
        if not (step := self.wanted.get(name)):
            return []
        files = {self._start.path(self.wanted[other].output): self.is_stale(other) for other in step.after}
        if name != "verdict":
            files[self._start.order(name)] = step.is_stale
        latest = time.time() if step.is_stale or not step.output.exists() else step.output.stat().st_mtime
        return [file for file, is_stale in files.items() if is_stale or _exists_since(Path(file), latest)]
