"""Gives the processes of a campaign what the command that started it had."""

import os
import sys
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

from ecosim.registry import START_VARIABLE

_PROBE_BYTES = 1 << 18


def portable_paths() -> dict[str, str]:
    """Jobs start in the results folder, where a relative path would lead elsewhere."""
    entries = os.environ["PYTHONPATH"].split(os.pathsep) if os.environ.get("PYTHONPATH") else []
    if Path(sys.path[0]).resolve() == Path.cwd():  # as under `python -m ecosim`
        entries.insert(0, "")
    variables = {START_VARIABLE: str(Path.cwd())}
    if entries:
        variables["PYTHONPATH"] = os.pathsep.join(
            dict.fromkeys(str(Path(entry).absolute()) for entry in entries)
        )
    if cache := os.environ.get("NUMBA_CACHE_DIR"):
        variables["NUMBA_CACHE_DIR"] = str(Path(cache).absolute())
    return variables


def usable_cache(spare: Path) -> dict[str, str]:
    """Snakemake stops where it cannot write to the user's cache folder."""
    try:
        folder = user_cache_path("snakemake") / "snakemake/source-cache/snakemake-runtime-cache"
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(_PROBE_BYTES))
            probe.flush()
    except (OSError, RuntimeError):
        return {"XDG_CACHE_HOME": str(spare)}
    return {}
