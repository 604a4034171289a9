"""What `ecosim run` tells the Snakefile, through the environment."""

import json
import os
from dataclasses import asdict, dataclass
from typing import Self

from ecosim.workflow.surroundings import portable_paths

_VARIABLE = "ECOSIM_REQUEST"


@dataclass(frozen=True)
class Request:
    parent: int  # the process of `ecosim run`
    works_inside: bool  # whether Snakemake works in the results folder
    defaults: dict[str, object]  # the profile's `config:`, which --config hides
    campaign: str
    results: str
    ranks: int | None

    def variables(self) -> dict[str, str]:
        return portable_paths() | {_VARIABLE: json.dumps(asdict(self))}

    @classmethod
    def take(cls) -> Self | None:
        """None under plain Snakemake. No job inherits it."""
        saved = os.environ.pop(_VARIABLE, None)
        return cls(**json.loads(saved)) if saved else None

    def settings(self, given: dict[str, object]) -> dict[str, object]:
        """The command's own options come first, then the `given` ones of --config, and last the profile's."""
        own: dict[str, object] = {"campaign": self.campaign, "results": self.results}
        if self.ranks:
            own["ranks"] = self.ranks
        return self.defaults | given | own
