"""Joins a launch to Snakemake. Every reach into Snakemake's internals is in this file."""

import inspect
import json
import os
import sys
import threading
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from pydantic import Field

from ecosim._messages import tell
from ecosim.campaign.decoding import PIPED
from ecosim.campaign.keys import Keys
from ecosim.errors import EcosimError, InputError, LaunchError
from ecosim.runner.stopping import OWNER_VARIABLE
from ecosim.store.folder import Folder
from ecosim.store.presence import this_process
from ecosim.values import Whole
from ecosim.values.paths import user_path
from ecosim.values.validation import validate
from ecosim.workflow import LOOK_ONLY, REQUEST_VARIABLE, shipped_root
from ecosim.workflow.launch import Launch
from ecosim.workflow.site import Site, available_cores, choose_site
from ecosim.workflow.surroundings import portable_paths

_FOLDER_VARIABLE = "ECOSIM_FOLDER"  # for cluster jobs


class _Config(Keys):
    """What `--config` or a profile may set."""

    campaign: str | None = None
    results: str = "results"
    ranks: Whole | None = Field(None, ge=1)
    launcher: str | None = None


def _command_line() -> Namespace:
    """Snakemake reads the Snakefile before it tells the workflow its executor, or that the run is dry."""
    frame = inspect.currentframe()
    while frame and frame.f_code.co_name != "args_to_api":
        frame = frame.f_back
    if frame is None:
        raise LaunchError("start this workflow with the `snakemake` or `ecosim run` command")
    return frame.f_locals["args"]


def _default_resource(workflow: Any, name: str) -> int | None:
    resource = workflow.resource_settings._parsed_default_resources.get(name)
    if resource.is_evaluable():
        resource = resource.evaluate(
            None, input=[], attempt=1, threads=1, rulename="simulate", async_run=None
        )
    if resource.value is not None and not (isinstance(resource.value, int) and resource.value > 0):
        raise InputError(f"the profile's {name} must be a positive whole number, not {resource.value!r}")
    return resource.value


def _site(workflow: Any, args: Namespace, config: _Config, campaign_ranks: int | None) -> Site:
    cluster = args.executor not in (None, "local", "dryrun", "touch")
    cores = workflow.resource_settings.cores or available_cores()
    ranks = (
        config.ranks or _default_resource(workflow, "tasks") or campaign_ranks or (4 if cluster else cores)
    )
    return choose_site(ranks, config.launcher, cluster, _default_resource(workflow, "runtime"))


def _forces_simulations(args: Namespace) -> bool:
    """Forcing only an analysis or a figure must leave the runs of earlier releases in use."""
    named = [*(args.forcerun or ()), *(args.targets if args.force else ())]
    return args.forceall or any(name == "simulate" or name.startswith("runs/") for name in named)


def _grant_retries(folder: Folder, launch: Launch, allowed: int) -> None:
    """Snakemake counts all attempts alike, and asks for the count once after each failure."""
    from snakemake.jobs import Job

    from ecosim.workflow.retries import Retries

    retries = Retries(folder, launch, allowed)
    Job.restart_times = property(
        lambda job: job.attempt * (job.rule.name == "simulate" and retries.again(job.wildcards.bundle))
    )


def _end_with_parent(parent: int) -> None:
    """If `ecosim run` is killed, its Snakemake must not keep the lock. Cluster jobs go on."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def _plan(workflow: Any) -> tuple[Folder, Launch]:
    from ecosim.campaign.load import load_campaign
    from ecosim.campaign.ownership import enrol, other_campaigns, refuse_foreign, sharing
    from ecosim.workflow.prepare import prepare, take_over
    from ecosim.workflow.rounds import Rounds

    rounds = Rounds()
    args, request = _command_line(), json.loads(os.environ.pop(REQUEST_VARIABLE, "{}"))
    if "parent" in request:
        threading.Thread(target=_end_with_parent, args=(request.pop("parent"),), daemon=True).start()
    if rounds.number > 1:  # what was forced has been done
        args.forcerun, args.forceall, args.force = None, False, False
    if request.pop("piped", False) and rounds.number == 1:
        PIPED[Path(request["campaign"])] = sys.stdin.buffer.read()
    config = validate(_Config, dict(workflow.config_settings.config or {}) | request, "--config key")
    files = [*workflow.overwrite_configfiles, *filter(None, [config.campaign])] or [
        shipped_root() / "config/config.yaml"
    ]
    if len(files) > 1:
        raise InputError("give one campaign file; several are not merged")
    source = user_path(files[0]).absolute()
    campaign = load_campaign(source)
    folder = Folder.of(Path(config.results), campaign.name)
    site = _site(workflow, args, config, campaign.settings.ranks)
    dry_run = args.executor == "dryrun" or any(getattr(args, name, None) for name in LOOK_ONLY.values())
    refuse_foreign(folder)
    if others := other_campaigns(folder, source):
        tell(f"warning: {sharing(folder, source, others)}")
    if not dry_run:
        take_over(folder)
        if kept := enrol(folder, source):
            tell(f"warning: runs.csv and the report will be those of {source.name}. The last is now {kept}")
    launch = prepare(campaign, source, folder, site, dry_run, _forces_simulations(args), rounds.number)
    if not (launch.is_last or dry_run or args.targets or args.until):
        workflow.onsuccess(lambda *_: rounds.go_on())

    # Outputs are renamed into place and named for their contents, and the folder has its own lock.
    args.nolock = args.ignore_incomplete = args.drop_metadata = args.keep_going = True
    args.rerun_incomplete = False
    _grant_retries(folder, launch, max(2, args.retries or 0))
    os.environ.update(portable_paths(), **{_FOLDER_VARIABLE: str(folder.root)})
    if not site.cluster:
        os.environ[OWNER_VARIABLE] = json.dumps(this_process())
    return folder, launch


def _reopen() -> tuple[Folder, Launch]:
    folder = Folder(Path(os.environ[_FOLDER_VARIABLE]))
    if not (launch := Launch.read(folder)):
        raise LaunchError(f"the plan in {folder.private} is missing; start the campaign again")
    return folder, launch


def _ignore_clocks() -> None:
    """Snakemake fails a job whose input is dated later than its output. Staleness is by content here."""
    from snakemake.dag import DAG

    async def accept(*_: Any) -> None:
        pass

    DAG.check_output_mtime = accept


def open_launch(workflow: Any) -> Launch:
    """Plan the campaign, or in a cluster job read the plan, and move into the results folder."""
    try:
        folder, launch = _plan(workflow) if workflow.is_main_process else _reopen()
    except (EcosimError, OSError) as error:
        tell(f"error: {error}")
        sys.exit(2)
    _ignore_clocks()
    workflow.overwrite_workdir = None  # `--directory` has done its work, and would disable the next line
    workflow.workdir(folder.root)
    return launch
