"""Opens a launch from what Snakemake was given. It changes nothing in the results folder."""

import atexit
import json
import os
import pickle
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import Field

from ecosim._messages import tell
from ecosim._paths import user_path
from ecosim.campaign.keys import Keys
from ecosim.errors import EcosimError, InputError
from ecosim.store import presence
from ecosim.store.folder import Folder
from ecosim.store.identity import digest
from ecosim.values import Number, Whole
from ecosim.values.validation import validate
from ecosim.workflow import shipped_root, snakefile
from ecosim.workflow.asked import Asked
from ecosim.workflow.launch import Launch
from ecosim.workflow.paths import Start
from ecosim.workflow.request import Request
from ecosim.workflow.surroundings import portable_paths

_MAIN_NAMESPACES = (None, "snakemake.workflow")  # a module's Snakefile runs under the module's name
_FUTURE_SECONDS = 100 * 365 * 86400


class _Config(Keys):
    """What `--config`, a profile or a module's `config:` may set."""

    campaign: str | None = None
    results: str = "results"
    ranks: Whole | None = Field(None, ge=1)
    launcher: str | None = None
    light_mb: Number = Field(1000, ge=0)  # a study with more data is analysed in a cluster job


def _end_with_parent(parent: int) -> None:
    """If `ecosim run` is killed, its Snakemake must not keep the lock. Cluster jobs go on."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def _read_config(workflow: Any, config: Mapping[str, object], is_module: bool, is_main: bool) -> _Config:
    """With `--configfile`, the file is the campaign, and only `--config` has settings."""
    files = [] if is_module else workflow.overwrite_configfiles
    if not files or (not is_main and "campaign" in config):
        given = {key: value for key, value in config.items() if is_main or key in _Config.model_fields}
    else:
        given = dict(workflow.config_settings.config or {})
        if len(files) > 1 or "campaign" in given:
            raise InputError("give one campaign file; several are not merged")
        given["campaign"] = str(files[0])
    return validate(_Config, given, "--config key")


def _freeze(start: Start, frozen: object) -> None:
    """The plan's first input. Its date lies in the future, which is how a Snakefile calls for a job."""
    Path(start.frozen).write_bytes(pickle.dumps(frozen))
    os.utime(start.frozen, (time.time(), time.time() + _FUTURE_SECONDS))


def _begin(workflow: Any, config: _Config, variable: str, is_included: bool) -> Launch:
    from ecosim.campaign.load import load_campaign
    from ecosim.campaign.ownership import other_campaigns, refuse_foreign, sharing
    from ecosim.workflow.forecast import Forecast

    works_inside = is_included
    if request := Request.take():
        threading.Thread(target=_end_with_parent, args=(request.parent,), daemon=True).start()
        works_inside = request.works_inside
        config = config.model_copy(update=request.settings(config.model_dump(exclude_unset=True)))
    else:
        os.environ.update(portable_paths())
    source = user_path(config.campaign or shipped_root() / "config/config.yaml").absolute()
    campaign = load_campaign(source)
    folder = Folder.of(Path(config.results), campaign.name)
    refuse_foreign(folder)
    if others := other_campaigns(folder, source):
        tell(f"warning: {sharing(folder, source, others)}")
    descriptor, frozen = tempfile.mkstemp(prefix="ecosim-", suffix=".campaign")
    os.close(descriptor)
    atexit.register(Path(frozen).unlink, missing_ok=True)
    start = Start(
        id=uuid.uuid4().hex[:12],
        root=str(folder.root),
        source=str(source),
        launcher=presence.this_process(),
        works_inside=works_inside,
        frozen=frozen,
        plugins=campaign.plugins,
    )
    _freeze(start, campaign)
    os.environ[variable] = json.dumps(asdict(start))
    presence.tend_lock(folder)
    forecast = Forecast(campaign, folder, config.light_mb, config.ranks, config.launcher)
    _ = forecast.steps  # now, since Snakemake would bury the message of a fault within a rule
    return Launch(Asked(workflow), variable, start, forecast)


def open_launch(workflow: Any, config: Mapping[str, object], namespace: str | None) -> Launch:
    """A job that reads the Snakefile again, as on a cluster, finds the launch in its environment."""
    is_module = namespace not in _MAIN_NAMESPACES
    is_main = not is_module and Path(workflow.main_snakefile).resolve() == Path(snakefile())
    variable = f"ECOSIM_LAUNCH_{digest(namespace)[:8]}"
    try:
        if saved := os.environ.get(variable):
            return Launch(Asked(workflow), variable, Start(**json.loads(saved)))
        settings = _read_config(workflow, config, is_module, is_main)
        return _begin(workflow, settings, variable, is_included=not (is_module or is_main))
    except (EcosimError, OSError) as error:
        tell(f"error: {error}")
        sys.exit(2)
