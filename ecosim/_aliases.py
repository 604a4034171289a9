"""Keeps a module that has moved importable under its old name."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "ecosim.codehash": "ecosim.versions.codehash",
    "ecosim.plugin_scope": "ecosim.versions.plugin_scope",
    "ecosim.provenance": "ecosim.versions.provenance",
}


class _Forwarder:
    """Both names give the same module, so that its classes and its state exist once."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def install() -> None:
    sys.meta_path.insert(0, _Forwarder())
