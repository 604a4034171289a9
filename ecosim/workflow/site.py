"""Where a launch runs its jobs: how many ranks, for how long, and how they are started."""

import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ecosim._messages import tell

_LOCAL_JOB_SECONDS = 1800
_CLUSTER_JOB_SECONDS = 3600
# Keeps MPICH and Open MPI to shared memory and loopback, so that a local job opens no port to other hosts.
_LOOPBACK = {
    "UCX_TLS": "self,sm",
    "UCX_NET_DEVICES": "lo",
    "FI_TCP_IFACE": "lo",
    "FI_SOCKETS_IFACE": "lo",
    "OMPI_MCA_btl_tcp_if_include": "lo",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


@dataclass
class Site:
    ranks: int
    launcher: list[str]
    cluster: bool = False
    limit_minutes: int = 10**6

    @property
    def job_seconds(self) -> float:
        """The wall time that a job is packed for."""
        return min(_CLUSTER_JOB_SECONDS, 30 * self.limit_minutes) if self.cluster else _LOCAL_JOB_SECONDS


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _has_mpi_library() -> bool:
    probe = "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI"
    return subprocess.run([sys.executable, "-c", probe], capture_output=True, check=False).returncode == 0


def _local_launcher() -> list[str]:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    # MPICH's default launcher listens on every interface; its gforker listens on none.
    found = shutil.which("mpiexec", path=path)
    program = found and (shutil.which("mpiexec.gforker", path=str(Path(found).parent)) or found)
    return ["env", *(f"{name}={value}" for name, value in _LOOPBACK.items()), program] if program else []


def choose_site(ranks: int, launcher: str | None, cluster: bool, limit_minutes: int | None) -> Site:
    words = shlex.split(launcher or "srun --mpi=pmi2") if launcher or cluster else _local_launcher()
    if ranks > 1 and not (words and _has_mpi_library()):
        tell(
            "warning: no MPI library was found, so each job runs on one rank. "
            "For more, load your site's MPI module, or run: pip install mpich"
        )
        ranks = 1
    return Site(ranks, words, cluster, limit_minutes or (240 if cluster else Site.limit_minutes))
