"""Snakemake's SLURM executor, with ecosim's own submitting and watching.

The plugin still reads the profile. A job runs its rule's command, and starts no second Snakemake.
"""

import os
import shlex
import sys
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from snakemake_executor_plugin_slurm import Executor
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from ecosim._messages import tell
from ecosim.runner.stopping import TURN_VARIABLE
from ecosim.store.files import write_json, written_aside
from ecosim.store.folder import Folder
from ecosim.workflow import slurm
from ecosim.workflow.launch import Launch, refusal_path
from ecosim.workflow.retries import Ending, Retries

_SOONEST, _LATEST = 2, 60  # seconds between two looks at the queue, or two tries at a full one
_COMPLETING_SECONDS = 120  # a job with a dead node can stay so for hours


@dataclass
class _Watched:
    info: Any
    name: str  # a bundle, or a step
    request: slurm.Request | None = None
    id: str = ""
    completing_since: float = 0.0


class ClusterExecutor(Executor):
    folder: ClassVar[Folder]
    launch: ClassVar[Launch]
    retries: ClassVar[Retries]

    def __init__(self, workflow: Any, logger: Any) -> None:
        self._ready, self._watched, self._said = threading.Event(), list[_Watched](), set[str]()
        self._busy, self._next_try, self._changed = threading.RLock(), 0.0, time.monotonic()
        kept = {
            name: value for name, value in os.environ.items() if name in ("SLURM_CONF", "SLURM_CONF_SERVER")
        }
        super().__init__(workflow, logger)  # which, inside a job, drops every SLURM_ variable
        os.environ.update(kept)
        self._ready.set()

    def clean_old_logs(self) -> None:
        """ecosim deletes no log."""

    def run_jobs(self, jobs: list[Any]) -> None:
        for job in jobs:
            self.run_job_pre(job)
            name = job.wildcards.bundle if job.rule.name == "simulate" else str(job.output[0])
            self.report_job_submission(info := SubmittedJobInfo(job, aux={}))
            self._watched.append(_Watched(info, name))

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            tell(message)

    def _request(self, watched: _Watched) -> slurm.Request:
        job, settings = watched.info.job, self.workflow.executor_settings
        resources = dict(job.resources.items())
        if resources.get("slurm_account"):
            resources["slurm_account"] = shlex.split(next(self.get_account_arg(job)))[-1]
        if self._partitions:
            resources["slurm_partition"] = "".join(shlex.split(self.get_partition_arg(job))[1:])
        if limit := slurm.time_limit(
            str(resources.get("slurm_partition") or ""), slurm.cluster_of(resources)
        ):
            resources["runtime"] = min(resources.get("runtime") or limit, limit)
        logs = self.folder.root / (settings.logdir or "logs/slurm")
        comment = f"rule_{job.rule.name}" + f"_wildcards_{watched.name}" * (job.rule.name == "simulate")
        return slurm.Request(resources, self.folder.root, logs, self.run_uuid, comment, settings)

    def _submit(self, watched: _Watched) -> None:
        job, request = watched.info.job, watched.request or self._request(watched)
        watched.request = request
        variables = {name: v for name, v in os.environ.items() if name.startswith(("ECOSIM_", "PYTHONPATH"))}
        if job.rule.name == "simulate":
            # A new turn for each try, since an sbatch that fails may still have queued its job.
            variables[TURN_VARIABLE] = uuid.uuid4().hex[:12]
            with written_aside(self.folder.turn(watched.name)) as scratch:
                scratch.write_text(variables[TURN_VARIABLE])
            command = self.launch.command(watched.name, request.resources["tasks"])
        else:
            command = shlex.join(
                [sys.executable, "-P", "-m", "ecosim.workflow", job.rule.name, *job.wildcards]
            )
        watched.id = watched.info.external_jobid = slurm.submit(request, command, variables)
        self.logger.info(
            f"Job {job.jobid} has been submitted with SLURM jobid {watched.id} "
            f"(log: {request.log(watched.id)})."
        )

    def _end(self, watched: _Watched, ending: Ending | None) -> None:
        self._watched.remove(watched)
        self._changed, self._next_try = time.monotonic(), 0
        if ending is None:
            self.report_job_success(watched.info)
        else:
            self.retries.endings[watched.name] = ending
            self.report_job_error(watched.info, msg=f"SLURM job {watched.id}: {ending.state}. ")

    def _submit_waiting(self) -> None:
        for watched in [watched for watched in self._watched if not watched.id]:
            if time.monotonic() < self._next_try or self.folder.stop_request.exists():
                return
            try:
                self._submit(watched)
                self._changed = time.monotonic()
                refusal_path(self.folder).unlink(missing_ok=True)
            except (slurm.SlurmError, WorkflowError, OSError) as error:
                if getattr(error, "may_pass", False):
                    self._say(f"SLURM takes no job for now, so ecosim waits for room. It said: {error}")
                    write_json(refusal_path(self.folder), str(error))
                    self._next_try = time.monotonic() + 2 * self._pause()
                else:
                    self._say(f"error: SLURM refused a job; see the profile. It said: {error}")
                    self._end(watched, Ending("refused", hopeless=True))

    def _judge(self, watched: _Watched, queued: slurm.Queued | None) -> None:
        assert watched.request
        cluster, now = slurm.cluster_of(watched.request.resources), time.monotonic()
        if queued and queued.never_starts:
            self._say(f"error: SLURM job {watched.id} can never start, and is cancelled: {queued.waits_for}")
            slurm.cancel([watched.id], cluster)
            return self._end(watched, Ending(queued.reason, hopeless=True))
        completing = bool(queued and queued.state == "COMPLETING")
        watched.completing_since = (watched.completing_since or now) if completing else 0
        if (
            queued
            and queued.is_alive
            and not (completing and now > watched.completing_since + _COMPLETING_SECONDS)
        ):
            return None
        state = queued.state if queued else ""
        state = state if state == "COMPLETED" else slurm.last_state(watched.id, cluster) or state
        state = queued.state if queued and state == "RUNNING" else state  # the accounts lag
        if state == "COMPLETED" or self._has_output(watched):
            return self._end(watched, None)
        return self._end(watched, Ending(state or "gone from the queue", watched.request.log(watched.id)))

    def _has_output(self, watched: _Watched) -> bool:
        return Path(watched.info.job.output[0]).exists()

    def _look(self) -> None:
        submitted = [(w, slurm.cluster_of(w.request.resources)) for w in self._watched if w.id and w.request]
        try:
            queued = {job.id: job for cluster in {c for _, c in submitted} for job in slurm.queue(cluster)}
            for watched, _ in submitted:
                self._judge(watched, queued.get(watched.id))
        except slurm.SlurmError as error:
            return self._say(f"warning: SLURM does not answer, and is asked again. It said: {error}")
        for job in (queued[watched.id] for watched, _ in submitted if watched.id in queued):
            if job.waits_for not in ("", "pending") and not job.never_starts:
                self._say(f"a job waits in SLURM's queue ({job.waits_for})")
        return None

    def _pause(self) -> float:
        return min(_SOONEST + (time.monotonic() - self._changed) / 10, _LATEST)

    def _wait_thread(self) -> None:
        self._ready.wait()
        looked = time.monotonic()
        try:
            while self.wait:
                time.sleep(0.2)
                with self._busy:
                    if self.wait:
                        self._submit_waiting()
                    if self.wait and time.monotonic() > looked + self._pause():
                        self._look()
                        looked = time.monotonic()
        except Exception as error:
            print(f"{type(error).__name__}: {error}", file=sys.stderr)
            self.workflow.scheduler.executor_error_callback(error)

    def cancel(self) -> None:
        with self._busy:
            self.wait = False
            for cluster in {slurm.cluster_of(w.request.resources) for w in self._watched if w.request}:
                with suppress(slurm.SlurmError):
                    slurm.cancel((watched.id for watched in self._watched if watched.id), cluster)
        self.shutdown()
