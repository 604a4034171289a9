"""Reads a Snakemake profile, for the commands that do not start Snakemake."""

from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import yaml

from ecosim.errors import InputError
from ecosim.values.paths import user_path
from ecosim.workflow import shipped_root
from ecosim.workflow.site import Site, available_cores, site_of


def find_profile(name: str) -> Path:
    shipped = name in ("local", "slurm") and not Path(name).exists()
    return shipped_root() / "workflow" / "profiles" / name if shipped else user_path(name)


class Profile(NamedTuple):
    site: Site
    resources: dict[str, Any]
    settings: Any  # of the SLURM executor


def _mapping(given: Any) -> dict[str, Any]:
    """A profile may also write it as a list of `key=value`."""
    if not isinstance(given, dict):
        given = dict(
            str(item).partition("=")[::2] for item in ([given] if isinstance(given, str) else given or ())
        )
    values = {
        name: value.strip("'\"") if isinstance(value, str) and value[:1] in "'\"" else value
        for name, value in given.items()
    }
    return {name: int(value) if str(value).isdecimal() else value for name, value in values.items()}


def read_profile(name: str | None, ranks: int | None = None, usual: int | None = None) -> Profile:
    """With no name, that of this machine."""
    import humanfriendly
    from snakemake.cli import get_profile_dir

    given: Any = {}
    if name:
        path = find_profile(name)
        if not (found := [path] if path.is_file() else (get_profile_dir(str(path)) or ())[1:]):
            raise InputError(f"there is no profile {name}; `ecosim init --slurm` writes one")
        try:
            given = yaml.safe_load(Path(found[0]).read_bytes())
        except yaml.YAMLError as error:
            raise InputError(f"{found[0]} is not valid YAML: {error}") from None
        if not isinstance(given, dict):
            raise InputError(f"{found[0]} must be a mapping of `key: value` lines")
    resources, config = _mapping(given.get("default-resources")), _mapping(given.get("config"))
    with suppress(humanfriendly.InvalidTimespan):
        if isinstance(resources.get("runtime"), str):
            resources["runtime"] = round(humanfriendly.parse_timespan(resources["runtime"]) / 60)
    cluster = given.get("executor", "local") != "local"
    usual = usual or (4 if cluster else available_cores())
    names = ("qos", "reservation", "requeue", "no_requeue", "exclude_failed_nodes")
    settings = SimpleNamespace(**{key: given.get(f"slurm-{key.replace('_', '-')}") for key in names})
    return Profile(
        site_of(resources, ranks or config.get("ranks"), usual, config.get("launcher"), cluster),
        resources,
        settings,
    )
