"""Which runs a results folder holds, from the index of each bundle."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from ecosim.errors import StoreError
from ecosim.run import FAILED
from ecosim.store import hdf5
from ecosim.store.folder import Folder


class Entry(NamedTuple):
    bundle: str
    run_id: str
    identity: str
    lineage: str
    duration: float
    status: str
    reason: str
    cpu_seconds: float


def read_entries(path: Path) -> list[Entry]:
    with hdf5.reading(path) as file:
        columns = [hdf5.read_array(file["index"][name]).tolist() for name in Entry._fields[1:]]
    return [Entry(path.stem, *row) for row in zip(*columns, strict=True)]


class Catalogue:
    def __init__(self, folder: Folder) -> None:
        self.by_id: dict[str, Entry] = {}
        self.by_identity: dict[str, Entry] = {}
        self.by_lineage: dict[str, list[Entry]] = defaultdict(list)
        self.damaged: list[Path] = []
        for path in sorted(folder.runs.glob("[!.]*.h5")):
            try:
                entries = read_entries(path)
            except StoreError as error:
                if error.errno or isinstance(error, hdf5.NewerFormatError):
                    raise  # the file may be sound
                self.damaged.append(path)
                continue
            for entry in entries:
                self.by_id[entry.run_id] = entry
                if entry.status != FAILED:  # newer code may have mended a failure
                    self.by_identity[entry.identity] = entry
                if entry.lineage:
                    self.by_lineage[entry.lineage].append(entry)
