"""What identifies a run, and the random stream that follows from it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecosim.codehash import code_hash
from ecosim.models.base import Model
from ecosim.registry import get_model
from ecosim.validation import validate

_ENCODER = json.JSONEncoder(sort_keys=True, separators=(",", ":"))


def digest(*parts: object) -> str:
    return hashlib.sha256("\n".join(map(str, parts)).encode()).hexdigest()[:20]


def canonical(value: Any) -> str:
    return _ENCODER.encode(value)


def model_code(model: Model[Any]) -> str:
    return code_hash(type(model).__module__, type(model).__name__)


def normalise(model: Model[Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every parameter, checked, with defaults filled in and one spelling for each value."""
    return validate(model.parameters, given, f"parameter of {model.name}").model_dump(mode="json")


@dataclass(frozen=True, slots=True)
class RunSpec:
    """Everything that a run is a function of. `parameters` is canonical JSON."""

    model: str
    parameters: str
    seed: int
    replicate: int
    code: str

    @property
    def identity(self) -> str:
        """The same for every version of the model's code."""
        return digest(self.model, self.parameters, self.seed, self.replicate)

    @property
    def run_id(self) -> str:
        return digest(self.identity, self.code)

    @property
    def values(self) -> dict[str, Any]:
        return json.loads(self.parameters)

    def _less(self, *names: str) -> str:
        kept = {name: value for name, value in self.values.items() if name not in names}
        return digest(self.model, canonical(kept), self.seed, self.replicate)

    @property
    def lineage(self) -> str:
        """The same for runs that differ only in duration."""
        return digest(self._less("duration"), self.code)

    def stream(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(int(self._less(*get_model(self.model).parameters.stream_neutral), 16))
