"""Joins a launch to Snakemake. Only this file and executor.py reach into its internals."""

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
from ecosim.values import Number, Whole
from ecosim.values.paths import user_path
from ecosim.values.validation import validate
from ecosim.workflow import LOOK_ONLY, REQUEST_VARIABLE, shipped_root
from ecosim.workflow.launch import Launch
from ecosim.workflow.site import SITE_RESOURCES, Site, available_cores, site_of
from ecosim.workflow.steps import warm_up
from ecosim.workflow.surroundings import portable_paths

_FOLDER_VARIABLE = "ECOSIM_FOLDER"  # for cluster jobs


class _Config(Keys):
    """What `--config` or a profile may set."""

    campaign: str | None = None
    results: str = "results"
    ranks: Whole | None = Field(None, ge=1)
    launcher: str | None = None
    light_mb: Number = Field(1000, ge=0)  # a study with more data is analysed in a cluster job


def _local_of(function: str, name: str) -> Any:
    """Snakemake reads the Snakefile before it tells the workflow its executor, or that the run is dry."""
    frame = inspect.currentframe()
    while frame and not (frame.f_code.co_name == function and name in frame.f_locals):
        frame = frame.f_back
    return frame and frame.f_locals[name]


def _default_resource(workflow: Any, name: str) -> Any:
    resource = workflow.resource_settings._parsed_default_resources.get(name)
    if resource.is_evaluable():
        resource = resource.evaluate(
            None, input=[], attempt=1, threads=1, rulename="simulate", async_run=None
        )
    return resource.value


def _site(workflow: Any, args: Namespace, config: _Config, campaign_ranks: int | None) -> Site:
    cluster = args.executor not in (None, "local", "dryrun", "touch")
    # Snakemake's own default for mem_mb is a formula, and a user's is a number.
    defaults = workflow.resource_settings._parsed_default_resources
    names = (name for name in SITE_RESOURCES if name != "mem_mb" or not defaults.get(name).is_evaluable())
    resources = {name: _default_resource(workflow, name) for name in names}
    usual = campaign_ranks or (4 if cluster else workflow.resource_settings.cores or available_cores())
    return site_of(resources, config.ranks, usual, config.launcher, cluster)


def _forces_simulations(args: Namespace) -> bool:
    """Forcing only an analysis or a figure must leave the runs of earlier releases in use."""
    named = [*(args.forcerun or ()), *(args.targets if args.force else ())]
    return args.forceall or any(name == "simulate" or name.startswith("runs/") for name in named)


def _take_charge(folder: Folder, launch: Launch, args: Namespace) -> None:
    """Of retries, which Snakemake counts all alike; of where a heavy step runs; and of SLURM."""
    from snakemake.jobs import Job

    from ecosim.workflow.retries import Retries

    def name(job: Any) -> str:
        return job.wildcards.bundle if job.rule.name == "simulate" else "".join(job.output[:1])

    retries, is_local = Retries(folder, launch, max(2, args.retries or 0)), Job.is_local.fget
    Job.restart_times = property(lambda job: job.attempt * retries.again(name(job)))  # asked once a failure
    Job.is_local = property(lambda job: is_local(job) and name(job) not in launch.heavy)
    if args.executor == "slurm":
        from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

        from ecosim.workflow.executor import ClusterExecutor

        ClusterExecutor.folder, ClusterExecutor.launch, ClusterExecutor.retries = folder, launch, retries
        ExecutorPluginRegistry().get_plugin("slurm").executor = ClusterExecutor


def _end_with_parent(parent: int) -> None:
    """If `ecosim run` is killed, its Snakemake must not keep the lock. Cluster jobs go on."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def _plan(workflow: Any) -> tuple[Folder, Launch]:
    from ecosim.campaign.load import load_campaign
    from ecosim.campaign.ownership import enrol, other_campaigns, refuse_foreign, sharing
    from ecosim.workflow.prepare import prepare
    from ecosim.workflow.rounds import Rounds
    from ecosim.workflow.takeover import take_over

    rounds = Rounds()
    if not (args := _local_of("args_to_api", "args")):
        raise LaunchError("start this workflow with the `snakemake` or `ecosim run` command")
    dag = _local_of("dag", "dag_settings")
    request = json.loads(os.environ.pop(REQUEST_VARIABLE, "{}"))
    if "parent" in request:
        threading.Thread(target=_end_with_parent, args=(request.pop("parent"),), daemon=True).start()
    if rounds.number > 1:  # what was forced has been done
        args.forcerun, args.forceall, args.force = None, False, False
        dag.forcerun, dag.forceall, dag.forcetargets = frozenset(), False, False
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
    launch = prepare(
        campaign, source, folder, site, dry_run, _forces_simulations(args), rounds.number, config.light_mb
    )
    if dry_run and dag:  # it cannot remove their stamps
        dag.forcerun = {
            *(dag.forcerun or ()),
            *(stamp for stamp in launch.stale if (folder.root / stamp).exists()),
        }
    if not (launch.is_last or dry_run or args.targets or args.until):
        workflow.onsuccess(lambda *_: rounds.go_on())

    # Outputs are renamed into place and named for their contents, and the folder has its own lock.
    args.nolock = args.ignore_incomplete = args.drop_metadata = args.keep_going = True
    args.rerun_incomplete, args.force_use_threads = False, True
    _take_charge(folder, launch, args)
    os.environ.update(portable_paths(), **{_FOLDER_VARIABLE: str(folder.root)})
    if not site.cluster:
        os.environ[OWNER_VARIABLE] = json.dumps(this_process())
    if launch.stale and not dry_run:
        warm_up(Path(stamp).parts[2].removesuffix(".done") for stamp in launch.stale)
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
