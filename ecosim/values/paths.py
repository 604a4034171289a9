"""Paths that users type."""

from os import PathLike
from pathlib import Path

from ecosim._messages import tell


def user_path(given: str | PathLike[str], base: Path = Path()) -> Path:
    """Expands ~, which a shell leaves alone in `--results=~/x`, and which nothing expands in a file."""
    path = Path(given)
    try:
        expanded = path.expanduser()
    except RuntimeError:  # no such user, so the ~ is part of a name
        return base / path
    if expanded != path and (literal := base / path).exists() and not expanded.exists():
        tell(f"warning: {path} is taken as {literal.absolute()}, which exists. Move that to {expanded}")
        return literal.absolute()
    return base / expanded
