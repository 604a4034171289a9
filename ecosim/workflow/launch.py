"""One start of a campaign, as the rules see it. It is written down, since every cluster job reads it too."""

import math
import shlex
import sys
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ecosim.store.files import read_json, write_json
from ecosim.store.folder import Folder
from ecosim.store.products import stamp_path
from ecosim.workflow.site import Site

_RANK_MB = 600  # the interpreter, the compiler and the record buffers
_START_MINUTES = 5
_MOST_DOUBLINGS = 4  # of the memory


def launch_path(folder: Folder) -> Path:
    return folder.private / "launch.json"


def refusal_path(folder: Folder) -> Path:
    """What sbatch said, while the launch waits for room in the queue."""
    return folder.private / "refusal.json"


@dataclass
class JobSize:
    """Of the work that is left."""

    ranks: int
    seconds: float  # of wall time
    memory_mb: float
    stored: bool
    about: str = ""
    timeouts: int = 0
    memory_failures: int = 0


@dataclass
class Launch:
    source: str
    site: Site
    owner: int  # the process id of the Snakemake that planned it
    started_in: str
    round: int = 1  # of `replicates: until`
    is_last: bool = True
    jobs: dict[str, JobSize] = field(default_factory=dict)  # by bundle
    steps: dict[str, list[str]] = field(default_factory=dict)  # each stamp's inputs
    stale: list[str] = field(default_factory=list)
    heavy: dict[str, JobSize] = field(default_factory=dict)  # the steps that are cluster jobs, by stamp

    def save(self, folder: Folder) -> None:
        write_json(launch_path(folder), asdict(self))

    @classmethod
    def read(cls, folder: Folder) -> "Launch | None":
        if not (saved := read_json(launch_path(folder))):
            return None
        saved.pop("clean_pauses", None)  # of release 0.1.0
        for kind in ("jobs", "heavy"):
            saved[kind] = {name: JobSize(**size) for name, size in saved.get(kind, {}).items()}
        return cls(**saved | {"site": Site(**saved["site"])})

    @property
    def targets(self) -> list[str]:
        return [*(f"runs/{bundle}.h5" for bundle in self.jobs), *self.steps]

    def inputs(self, rule: str, study: str = "") -> list[str]:
        return self.steps.get(stamp_path(rule, study), [])

    def size(self, name: str) -> JobSize:
        return self.jobs.get(name) or self.heavy.get(name) or JobSize(1, 0, 0, False)

    def threads(self, bundle: str) -> int:
        return 1 if self.site.cluster else self.size(bundle).ranks

    def mpi(self, bundle: str) -> str | None:
        """SLURM's executor refuses `mpi` on a job of one task."""
        return self.site.launcher[0] if self.site.cluster and self.size(bundle).ranks > 1 else None

    def command(self, bundle: str, ranks: int) -> str:
        """Only the launcher writes to the log, since NFS loses appends from several hosts."""
        words = [
            *self.site.launcher_words(ranks),
            sys.executable,
            "-P",
            "-m",
            "ecosim.runner",
            bundle,
            str(ranks),
        ]
        return f"exec {shlex.join(words)} 2>> logs/job-{bundle}.log"

    def minutes(self, name: str) -> int:
        size = self.size(name)
        wanted = (_START_MINUTES + 2 * size.seconds / 60) * 2 ** min(size.timeouts, 20)
        return min(self.site.limit_minutes, math.ceil(wanted))

    def memory(self, name: str) -> int:
        """For each rank, and never less than the profile's."""
        size = self.size(name)
        wanted = max(_RANK_MB + 2 * size.memory_mb, self.site.rank_mb, self.site.node_mb / size.ranks)
        return math.ceil(wanted * 2 ** min(size.memory_failures, _MOST_DOUBLINGS))
