"""Which runs a results folder holds, from the index of each bundle."""

import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from ecosim.errors import StoreError
from ecosim.run import FAILED
from ecosim.store import hdf5
from ecosim.store.folder import Folder, is_own

# Release 0.1.0 stored any exception as a verdict, and began the reason with the exception's name.
_EXCEPTION = re.compile(r"(_?[A-Z]\w*|error): ")


class Entry(NamedTuple):
    bundle: str
    run_id: str
    identity: str
    lineage: str
    duration: float
    status: str
    reason: str
    cpu_seconds: float
    final: bool = True  # False for a failure that was not the model's verdict, and so is tried again


def is_final(status: str, reason: str, provenance: str) -> bool:
    return status != FAILED or json.loads(provenance).get("final", not _EXCEPTION.match(reason))


def read_entries(path: Path) -> list[Entry]:
    with hdf5.reading(path) as file:
        index = {name: hdf5.read_array(file["index"][name]).tolist() for name in Entry._fields[1:-1]}
        if FAILED in index["status"]:
            records = hdf5.read_array(file["index/provenance"])
            index["final"] = list(map(is_final, index["status"], index["reason"], records))
    return [Entry(path.stem, *row) for row in zip(*index.values(), strict=True)]


class Catalogue:
    def __init__(self, folder: Folder) -> None:
        self.by_id: dict[str, Entry] = {}
        self.by_identity: dict[str, list[Entry]] = defaultdict(list)
        self.by_lineage: dict[str, list[Entry]] = defaultdict(list)
        self.damaged: list[Path] = []
        self.folder, self._columns = folder, dict[tuple[str, str], dict[str, str]]()
        for path in sorted(folder.runs.glob("[!.]*.h5")):
            try:
                entries = read_entries(path)
            except StoreError as error:
                if error.errno or isinstance(error, hdf5.NewerFormatError):
                    raise  # the file may be sound
                self.damaged += [path] if is_own(path) else []  # a user's own file stays where it is
                continue
            for entry in entries:
                if entry.final or entry.run_id not in self.by_id:
                    self.by_id[entry.run_id] = entry
                if entry.status != FAILED:  # newer code may have mended a failure
                    self.by_identity[entry.identity].append(entry)
                if entry.lineage:
                    self.by_lineage[entry.lineage].append(entry)

    def _cell(self, entry: Entry, column: str) -> Any:
        if (entry.bundle, column) not in self._columns:
            with hdf5.reading(self.folder.bundle(entry.bundle)) as file:
                columns = (hdf5.read_array(file["index"][name]).tolist() for name in ("run_id", column))
                self._columns[entry.bundle, column] = dict(zip(*columns, strict=True))
        return json.loads(self._columns[entry.bundle, column][entry.run_id])

    def summary(self, entry: Entry) -> dict[str, float | None]:
        return self._cell(entry, "summary")

    def code(self, entry: Entry) -> str:
        return self._cell(entry, "provenance")["code_hash"]
