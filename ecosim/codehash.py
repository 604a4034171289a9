"""A fingerprint of code that ignores comments, docstrings, layout and the Python version."""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from ecosim.plugin_scope import narrow

_ROOT = Path(__file__).resolve().parent.parent
# Plumbing that computes no stored number. Editing it must not cost anyone a rerun.
_NEUTRAL = {
    "ecosim",
    "ecosim.codehash",
    "ecosim.errors",
    "ecosim.models.base",
    "ecosim.models.costs",
    "ecosim.registry",
    "ecosim.values",
}


@cache
def code_hash(module: str, part: str = "") -> str:
    """Hash a module, or a plugin's `part`, with all that it imports from ecosim or its own source tree."""
    roots = [_source_root(module), _ROOT]
    parts: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name in parts or name in _NEUTRAL or not (path := _locate(name, roots, module)):
            continue
        parts[name], imports = _read(path, name, part if name == module else "")
        pending += imports
    return hashlib.sha256("".join(sorted(parts.values())).encode()).hexdigest()[:16]


def _source_root(module: str) -> Path:
    top = module.partition(".")[0]
    origin = getattr(sys.modules.get(top), "__file__", None)
    if origin is None and top != "__main__" and (spec := find_spec(top)):
        origin = spec.origin
    if origin is None:
        return _ROOT
    path = Path(origin).resolve()
    return path.parent.parent if path.name == "__init__.py" else path.parent


def _locate(name: str, roots: list[Path], start: str) -> Path | None:
    top = name.partition(".")[0]
    if top == "__main__" and (script := getattr(sys.modules[top], "__file__", None)):
        return Path(script)
    root = roots[top == "ecosim"]
    # Beside an installed package lie all other libraries, which are not its code.
    shared = root in (_ROOT, Path(sysconfig.get_path("purelib")).resolve()) or root.name == "site-packages"
    if shared and top not in ("ecosim", start.partition(".")[0]):
        return None
    stem = root.joinpath(*name.split("."))
    return next((path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()), None)


@cache
def _read(path: Path, name: str, part: str) -> tuple[str, tuple[str, ...]]:
    tree = narrow(ast.parse(path.read_bytes()), part)
    package = name if path.name == "__init__.py" else name.rpartition(".")[0]
    return hashlib.sha256(_canonical(tree).encode()).hexdigest(), tuple(_imports(tree, package))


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
