"""All that ecosim asks of SLURM's commands, and knows of their answers."""

import os
import re
import subprocess
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from ecosim.errors import LaunchError

_TIMEOUT_SECONDS = 120
# A job in any other state has ended.
_ALIVE = re.compile(
    "PENDING|RUNNING|SUSPENDED|CONFIGURING|COMPLETING|REQUEUE|RESIZING|RESV_DEL_HOLD|SIGNALING|STAGE_OUT|STOPPED|"
    "SPECIAL_EXIT|POWER_UP_NODE|EXPEDITING"
)
NOT_ITS_FAULT = ("PREEMPTED", "NODE_FAIL", "BOOT_FAIL")
_PASSING = re.compile(
    r"Submit\w*Limit|timed out|temporarily|try again|Unable to contact|Zero Bytes|Transport endpoint|"
    r"Connection (refused|reset)|standby mode|Required (node|partition) not available",
    re.IGNORECASE,
)
_NEVER_STARTS = re.compile(
    r"PartitionTimeLimit|Max\w+PerJob|Invalid(Account|QOS)|\w+NotAllowed|BadConstraints"
)
_OUT_OF_MEMORY = re.compile(r"oom[-_]kill|out.of.memory|exceeded (job |step )?memory limit", re.IGNORECASE)
_REASONS = {
    "Priority": "other jobs come first",
    "Resources": "the nodes are busy",
    "PartitionTimeLimit": "it asks for more time than the partition's limit; lower `runtime`",
    "PartitionNodeLimit": "it needs more nodes than the partition has up; lower `tasks`",
    "PartitionConfig": "the partition cannot hold it; lower `tasks`, or choose another",
    "PartitionDown": "the partition is down",
    "JobHeld": "it is held; see `scontrol release`",
    "MaxWall": "it asks for more time than your limit; lower `runtime`",
    "PerJob": "it is over a limit for one job; lower `tasks` or `runtime`",
    "Grp": "your group's allowance is in use, or used up",
    "MaxJobs": "you have as many running jobs as the site allows",
}


class SlurmError(LaunchError):
    """With what the command said."""

    @property
    def may_pass(self) -> bool:
        return bool(_PASSING.search(str(self)))


class JobId(NamedTuple):
    number: str
    cluster: str = ""


def is_alive(state: str) -> bool:
    return bool(_ALIVE.match(state))


class Queued(NamedTuple):
    id: str
    state: str
    reason: str
    comment: str
    folder: str

    @property
    def is_alive(self) -> bool:
        return is_alive(self.state)

    @property
    def never_starts(self) -> bool:
        return self.state == "PENDING" and bool(_NEVER_STARTS.search(self.reason))

    @property
    def waits_for(self) -> str:
        """In words. Empty unless it waits."""
        if self.state in ("RUNNING", "COMPLETING") or not self.is_alive:
            return ""
        reason = self.reason if self.state == "PENDING" and self.reason != "None" else self.state.lower()
        words = next((text for part, text in _REASONS.items() if part in reason), "")
        return f"{reason}: {words}" if words else reason


def call(words: list[str] | str, script: str = "") -> str:
    # A user's defaults for the listing commands would hide jobs.
    environment = {
        name: v for name, v in os.environ.items() if not name.startswith(("SQUEUE_", "SINFO_", "SACCT_"))
    }
    program = words[0] if isinstance(words, list) else words.split()[0]
    options: dict[str, Any] = {"input": script, "env": environment, "shell": isinstance(words, str)}
    try:
        done = subprocess.run(
            words,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
            check=False,
            **options,
        )
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{program} timed out") from None
    except OSError as error:
        raise SlurmError(f"{program} cannot be run: {error.strerror}") from None
    if done.returncode:
        raise SlurmError("; ".join(done.stderr.strip().splitlines()) or f"{program} failed")
    return done.stdout


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def cluster_of(resources: Mapping[str, object]) -> str:
    named = resources.get("cluster") or resources.get("clusters") or resources.get("slurm_cluster")
    return str(named or os.environ.get("SBATCH_CLUSTERS", ""))


def queues(clusters: Iterable[str]) -> dict[JobId, Queued]:
    """The user's jobs, with those that have just ended. A failure is never taken for an empty queue."""
    found: dict[JobId, Queued] = {}
    for cluster in clusters:
        # $LOGNAME may name another user. In a federation, the copy of a job that runs elsewhere is REVOKED.
        scope = [f"--user={os.getuid()}", *(_on(cluster) or ["--federation"])]
        listing = call(["squeue", "-h", "--all", "-t", "all", "-o", "%i|%T|%r|%k|%Z", *scope])
        jobs = (Queued(*line.split("|", 4)) for line in listing.splitlines() if line.count("|") >= 4)
        found |= {JobId(job.id, cluster): job for job in jobs if job.state != "REVOKED"}
    return found


def last_state(job: JobId) -> str:
    """From the accounts, where the site keeps them. A step that ran out of memory counts for its job."""
    with suppress(SlurmError):
        states = call(["sacct", "-nP", "-j", job.number, "-o", "State", *_on(job.cluster)]).split()
        states = [state for state in states if state != "REVOKED"]
        return "OUT_OF_MEMORY" if "OUT_OF_MEMORY" in states else "".join(states[:1])
    return ""


def ran_out_of_memory(text: str) -> bool:
    return bool(_OUT_OF_MEMORY.search(text))


def minutes(text: str) -> int | None:
    """Of [days-][hours:]minutes:seconds."""
    if not re.fullmatch(r"(\d+-)?[\d:]+", text):
        return None
    parts = reversed(re.split("[-:]", text))
    return sum(int(part) * unit for part, unit in zip(parts, (0, 1, 60, 1440), strict=False))


@cache
def time_limit(partitions: str, cluster: str = "") -> int | None:
    """In minutes, of the named partitions or the default one."""
    with suppress(SlurmError):
        limits = []
        for line in call(["sinfo", "-h", "--all", "-o", "%P %l", *_on(cluster)]).splitlines():
            name, _, limit = line.strip().partition(" ")
            is_chosen = name.rstrip("*") in partitions.split(",") if partitions else name.endswith("*")
            if is_chosen:
                limits.append(minutes(limit.strip()))
        return min(filter(None, limits), default=None)
    return None


def cancel(jobs: Iterable[JobId], signal: str = "") -> None:
    numbers = defaultdict(list)
    for job in jobs:
        numbers[job.cluster].append(job.number)
    for cluster, listed in numbers.items():
        call(["scancel", *([f"--signal={signal}"] if signal else []), *_on(cluster), *listed])
