"""A fingerprint of code that ignores comments, docstrings, layout and the Python version.

Runs of earlier releases are recognised by hashing a plugin as they did, so a module's digest must never
change its meaning.
"""

import ast
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType
from typing import NamedTuple

from ecosim._aliases import MOVED
from ecosim.versions.plugin_scope import narrow

PACKAGE = Path(__file__).resolve().parent.parent
# Plumbing that computes no stored number. Editing it must not cost anyone a rerun.
_NEUTRAL = {
    "ecosim",
    "ecosim._messages",
    "ecosim._typing",
    "ecosim.errors",
    "ecosim.kernels.cache",
    "ecosim.models.base",
    "ecosim.models.costs",
    "ecosim.registry",
    "ecosim.values",
}


class Module(NamedTuple):
    digest: str
    imports: tuple[str, ...]


Shipped = Callable[[str], Module | None]  # looks up one of ecosim's own modules


def as_installed(name: str) -> Module | None:
    name = MOVED.get(name, name)
    if name in _NEUTRAL or name.startswith("ecosim.versions"):
        return None
    return _read(path, name, "") if (path := _locate(name, PACKAGE.parent)) else None


def closure(module: str, part: str = "", shipped: Shipped = as_installed) -> dict[str, str]:
    """Digests of a module, or a plugin's `part`, and of all that it imports from ecosim or its own tree."""
    root, digests, pending = _source_root(module), {}, [module]
    while pending:
        if (name := pending.pop()) in digests:
            continue
        if name.partition(".")[0] == "ecosim":
            found = shipped(name)
        else:
            path = _locate_beside(name, root, module)
            found = _read(path, name, part if name == module else "") if path else None
        if found:
            digests[name] = found.digest
            pending += found.imports
    return digests


def combine(digests: Iterable[str]) -> str:
    return hashlib.sha256("".join(sorted(digests)).encode()).hexdigest()[:16]


@cache
def code_hash(module: str, part: str = "") -> str:
    return combine(closure(module, part).values())


def source_file(module: str) -> Path | None:
    """None for code that was typed at a prompt, or piped in."""
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return path if path.is_file() else None


def typed_digest(typed: type) -> str:
    """For a class that has no source file, from the bytecode of its methods."""

    def outline(item: object) -> object:
        if isinstance(item, CodeType):
            return item.co_code, item.co_names, [outline(constant) for constant in item.co_consts]
        return sorted(map(repr, item)) if isinstance(item, frozenset) else item

    methods = [outline(item.__code__) for item in vars(typed).values() if inspect.isfunction(item)]
    return hashlib.sha256(repr(methods).encode()).hexdigest()


def _source_root(module: str) -> Path:
    top = module.partition(".")[0]
    origin = getattr(sys.modules.get(top), "__file__", None)
    if origin is None and top != "__main__" and (spec := find_spec(top)):
        origin = spec.origin
    if origin is None:
        return PACKAGE.parent
    path = Path(origin).resolve()
    return path.parent.parent if path.name == "__init__.py" else path.parent


def _locate(name: str, root: Path) -> Path | None:
    stem = root.joinpath(*name.split("."))
    return next((path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()), None)


def _locate_beside(name: str, root: Path, start: str) -> Path | None:
    if (top := name.partition(".")[0]) == "__main__":
        return source_file(top)
    # Beside an installed package lie all other libraries, which are not its code.
    libraries = (PACKAGE.parent, Path(sysconfig.get_path("purelib")).resolve())
    if (root in libraries or root.name == "site-packages") and top != start.partition(".")[0]:
        return None
    return _locate(name, root)


@cache
def _read(path: Path, name: str, part: str) -> Module:
    tree = narrow(ast.parse(path.read_bytes()), part)
    package = name if path.name == "__init__.py" else name.rpartition(".")[0]
    return Module(hashlib.sha256(_canonical(tree).encode()).hexdigest(), tuple(_imports(tree, package)))


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
            base = ".".join(filter(None, [*parents, node.module]))
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)


def _is_filler(node: object, parent: ast.AST) -> bool:
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return True  # a docstring
    # Some Python versions pad f-strings with empty text.
    return isinstance(parent, ast.JoinedStr) and isinstance(node, ast.Constant) and node.value == ""


def _canonical(node: object) -> str:
    """Like ast.dump, less the empty fields that each Python version adds."""
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = []
    for name, value in sorted(ast.iter_fields(node)):
        items = value if isinstance(value, list) else [] if value is None else [value]
        if kept := [_canonical(item) for item in items if not _is_filler(item, node)]:
            fields.append(f"{name}=[{','.join(kept)}]")
    return f"{type(node).__name__}({','.join(fields)})"
