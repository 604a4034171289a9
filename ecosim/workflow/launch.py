"""One start of a campaign, as the rules see it. It is written down, since every cluster job reads it too."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ecosim.store.files import read_json, write_json
from ecosim.store.folder import Folder
from ecosim.workflow.site import Site

_RANK_MB = 600  # the interpreter, the compiler and the record buffers, with Snakemake's wrapper
_START_MINUTES = 5


def launch_path(folder: Folder) -> Path:
    return folder.private / "launch.json"


@dataclass
class JobSize:
    ranks: int
    seconds: float  # of wall time
    memory_mb: float
    stored: bool


@dataclass
class Launch:
    source: str
    site: Site
    owner: int  # the process id of the Snakemake that planned it
    started_in: str
    round: int = 1  # of `replicates: until`
    is_last: bool = True
    jobs: dict[str, JobSize] = field(default_factory=dict)
    steps: dict[str, list[str]] = field(default_factory=dict)  # each stamp's inputs
    clean_pauses: dict[str, int] = field(default_factory=dict)

    def save(self, folder: Folder) -> None:
        write_json(launch_path(folder), asdict(self))

    @classmethod
    def read(cls, folder: Folder) -> "Launch | None":
        if not (saved := read_json(launch_path(folder))):
            return None
        jobs = {name: JobSize(**size) for name, size in saved["jobs"].items()}
        return cls(**saved | {"site": Site(**saved["site"]), "jobs": jobs})

    @property
    def targets(self) -> list[str]:
        return [*(f"runs/{bundle}.h5" for bundle in self.jobs), *self.steps]

    def inputs(self, wildcards: Any) -> list[str]:
        return next(inputs for stamp, inputs in self.steps.items() if stamp.endswith(f"/{wildcards.stamp}"))

    def ranks(self, bundle: str) -> int:
        return self.jobs[bundle].ranks

    def threads(self, bundle: str) -> int:
        return 1 if self.site.cluster else self.ranks(bundle)

    def mpi(self, bundle: str) -> str | None:
        """SLURM's executor refuses `mpi` on a job of one task."""
        return self.site.launcher[0] if self.site.cluster and self.ranks(bundle) > 1 else None

    def launcher_words(self, ranks: int) -> list[str]:
        if ranks == 1:
            return []
        # Otherwise srun lets the other ranks wait for one that was killed.
        extra = ["--kill-on-bad-exit"] if self.site.launcher[0] == "srun" else []
        return [*self.site.launcher, *extra, "-n", str(ranks)]

    def minutes(self, bundle: str, attempt: int) -> int:
        wanted = (_START_MINUTES + 2 * self.jobs[bundle].seconds / 60) * 2 ** min(attempt - 1, 20)
        return min(self.site.limit_minutes, math.ceil(wanted))

    def memory(self, bundle: str, attempt: int) -> int:
        """Doubles after each crash, which is how running out of memory looks from outside."""
        crashes = attempt - 1 - self.clean_pauses.get(bundle, 0)
        return math.ceil((_RANK_MB + 2 * self.jobs[bundle].memory_mb) * 2 ** min(crashes, 4))
