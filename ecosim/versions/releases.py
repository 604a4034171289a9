"""The releases, and what each one means for the runs of those before it.

digests/ has each release's modules. From those follows the hash that it gave a shipped model, or a plugin
that has not changed since. `python -m ecosim.versions` writes the digests of the last release here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecosim.versions.early import early_code
from ecosim.versions.fingerprint import Fingerprint
from ecosim.versions.loaded import history
from ecosim.versions.shipped import Module, as_installed, closure, is_ours

_EARLY = ("0.1.0", "0.2.0")  # these hashed only what a plugin's syntax names
# All that a model's numbers can depend on. An edit to the layers above makes no run stale.
_COMPUTING = ("kernels", "models", "run", "stats", "theory", "values")


@dataclass(frozen=True)
class Release:
    """Reasons are filed under a shipped model's name, or a module's, which then covers plugins too."""

    version: str
    new_paths: Mapping[str, str] = field(default_factory=dict)  # a seed takes another, equally valid path
    wrong: Mapping[str, str] = field(default_factory=dict)  # earlier runs must not be used


RELEASES = [
    Release("0.1.0"),
    Release(
        "0.2.0",
        new_paths={
            "network": "its integrator follows ln ρ, in long steps with local repairs",
            "invasion": "its draws are integrated side by side, in implicit steps",
            "ecosim.models.tangled.kernel": "its draws and its hash of M use vectors",
        },
    ),
    Release("0.3.0"),
]


class Earlier(NamedTuple):
    """A model's code in an earlier release. Each reason is empty where it does not apply."""

    version: str
    code: str
    wrong: str
    new_path: str
    edited: bool  # today's code is no release's

    @property
    def is_early(self) -> bool:
        return self.version in _EARLY

    @property
    def valid(self) -> bool:
        return not (self.wrong or self.edited)


def digests_path(version: str) -> Path:
    return Path(__file__).with_name("digests") / f"{version}.txt"


@cache
def released_modules(version: str) -> dict[str, Module]:
    rows = (line.split() for line in digests_path(version).read_text(encoding="ascii").splitlines())
    return {name: Module(digest, tuple(imports)) for name, digest, *imports in rows}


def computing_module(name: str) -> Module | None:
    return as_installed(name) if f"{name}.".split(".")[1] in _COMPUTING else None


def _classes(model: type) -> list[type]:
    """A subclass runs its parents' code, even if its own file does not import them."""
    return [cls for cls in model.__mro__ if cls.__module__ not in ("abc", "builtins", "typing")]


def _layout(cls: type) -> str:
    """The columns and summary values that a class declares, which it may have computed."""
    records, summary = vars(cls).get("records"), vars(cls).get("summary")
    groups = records if isinstance(records, dict) else {}
    columns = [
        (group, name, np.dtype(column.dtype).str)
        for group in groups
        for name, column in groups[group].items()
    ]
    return repr((columns, list(summary) if isinstance(summary, dict) else []))


def model_fingerprint(model: type) -> Fingerprint:
    classes = _classes(model)
    found = Fingerprint([(cls.__module__, cls.__name__) for cls in classes], model)
    found.own |= {_layout(cls) for cls in classes if not is_ours(cls.__module__)}
    return found


@cache
def _shipped_code(model: type, revision: int) -> str:
    return model_fingerprint(model).digest(computing_module)


def model_code(model: type) -> str:
    """A plugin's is found anew each time, since a notebook may change it."""
    history.surprises.clear()
    if is_ours(model.__module__):
        return _shipped_code(model, history.revision)
    return model_fingerprint(model).digest(computing_module)


def earlier_codes(model: type) -> tuple[Earlier, ...]:
    """The hashes that earlier releases gave this model, the latest first."""
    classes, sealed = _classes(model), released_modules(RELEASES[-1].version)
    today = model_fingerprint(model)
    shipped = closure(today.shipped, computing_module)
    edited = any(name not in sealed or sealed[name].digest != digest for name, digest in shipped.items())
    subjects = {*shipped, *(vars(cls).get("name") for cls in classes if cls.__module__ in shipped)}

    def reasons(declared: dict[str, Mapping[str, str]]) -> str:
        """From what each later release has declared."""
        return "; ".join(
            f"{why} (release {version})"
            for version, about in declared.items()
            for subject, why in about.items()
            if subject in subjects
        )

    found = {}
    for place, release in reversed(list(enumerate(RELEASES[:-1]))):
        table = released_modules(release.version).get
        if release.version in _EARLY:
            code = early_code(classes if place else classes[:1], table)  # the first knew nothing of parents
        else:
            code = today.digest(table)
        later = RELEASES[place + 1 :]
        if code != today.digest(computing_module) and code not in found:
            wrong = reasons({one.version: one.wrong for one in later})
            new_path = reasons({one.version: one.new_paths for one in later})
            found[code] = Earlier(release.version, code, wrong, new_path, edited)
    return tuple(found.values())
