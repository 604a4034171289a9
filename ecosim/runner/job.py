"""A job as the planner writes it down, so that a retry or a cluster node needs no campaign file."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ecosim.errors import LaunchError
from ecosim.store.files import read_json, write_json
from ecosim.store.folder import Folder
from ecosim.store.identity import RunSpec
from ecosim.store.pieces import Pieces
from ecosim.values.datafile import look_in

_SECONDS = "seconds_by_run"


class Item(NamedTuple):
    spec: RunSpec
    seconds: float
    parent: tuple[str, str] | None = None  # bundle and id of a shorter run to go on from


@dataclass
class Job:
    bundle: str
    items: list[Item]
    plugins: list[str]
    checkpoint_seconds: float
    inherited: list[str] = field(default_factory=list)  # packs of earlier jobs, with some of its runs

    def pieces(self, folder: Folder) -> Pieces:
        return Pieces(folder, self.bundle, self.inherited)

    def save(self, folder: Folder) -> None:
        items = [
            [s.model, s.parameters, s.seed, s.replicate, s.code, seconds, parent]
            for s, seconds, parent in self.items
        ]
        seconds_by_run = {item.spec.run_id: item.seconds for item in self.items}
        write_json(folder.job(self.bundle), vars(self) | {"items": items, _SECONDS: seconds_by_run})

    @classmethod
    def read(cls, folder: Folder, bundle: str) -> "Job":
        saved = _saved(folder, bundle)
        saved.pop(_SECONDS, None)
        look_in(folder.root)
        saved["items"] = [Item(RunSpec(*row[:5]), *row[5:]) for row in saved["items"]]
        return cls(**saved)


def _saved(folder: Folder, bundle: str) -> dict[str, Any]:
    if not (saved := read_json(folder.job(bundle))):
        raise LaunchError(f"{folder.job(bundle)} is missing or damaged; start the campaign again")
    return saved


def estimated_seconds(folder: Folder, bundle: str) -> dict[str, float]:
    """Of each run of a job, by its id. Unlike `Job.read`, it needs no plugin."""
    return _saved(folder, bundle)[_SECONDS]
