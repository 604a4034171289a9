"""Reads stored runs, one column at a time."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ecosim._typing import Array
from ecosim.errors import StoreError
from ecosim.models.base import State
from ecosim.run import Run
from ecosim.store import hdf5
from ecosim.store.journal import unpack

_BLOCK_ROWS = 1 << 18


class StoredGroup(Mapping[str, Any]):
    """An HDF5 group that holds no file open and no array in memory."""

    def __init__(self, path: Path, group: str) -> None:
        self._path, self._group = path, group

    @cached_property
    def _names(self) -> list[str]:
        with hdf5.reading(self._path) as file:
            return list(file[self._group])

    def __getitem__(self, name: str) -> Any:
        with hdf5.reading(self._path) as file:
            if name in (group := file[self._group]):
                item = group[name]
                return hdf5.read_array(item) if hasattr(item, "dtype") else StoredGroup(self._path, item.name)
        raise KeyError(f"{name!r} is not among {self._names}")

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<stored {', '.join(self._names)}>"


class Address(NamedTuple):
    study: str
    case: str
    path: Path
    run_id: str


def group_name(run_id: str) -> str:
    return f"/runs/{run_id}"


def read_index(path: Path) -> dict[str, dict[str, Any]]:
    """The header of each run in a bundle, by run id."""
    with hdf5.reading(path) as file:
        columns = {name: hdf5.read_array(dataset).tolist() for name, dataset in file["index"].items()}
    return {
        run_id: {name: values[row] for name, values in columns.items()}
        for row, run_id in enumerate(columns["run_id"])
    }


def read_runs(addresses: Iterable[Address]) -> list[Run]:
    addresses = list(addresses)
    indexes = {path: read_index(path) for path in {address.path for address in addresses}}
    parse = lru_cache(maxsize=4096)(json.loads)
    runs = []
    for study, case, path, run_id in addresses:
        if not (row := indexes[path].get(run_id)):
            raise StoreError(f"{path} does not hold the run {run_id}; run the campaign again")
        summary = {
            name: math.nan if value is None else value for name, value in json.loads(row["summary"]).items()
        }
        header = (
            row["model"],
            dict(parse(row["parameters"])),
            row["seed"],
            row["replicate"],
            run_id,
            row["status"],
        )
        groups = StoredGroup(path, group_name(run_id))
        runs.append(
            Run(
                *header,
                summary,
                groups,
                parse(row["provenance"]),
                row["cpu_seconds"],
                row["reason"],
                study,
                case,
            )
        )
    return runs


def read_state(path: Path, run_id: str) -> tuple[State, dict[str, int]]:
    """A run's last state, and the rows that each column had by then."""
    with hdf5.reading(path) as file:
        state = unpack(file["states"][run_id][...].tobytes())
    rows = {
        name.removeprefix("rows:"): int(state.pop(name)) for name in list(state) if name.startswith("rows:")
    }
    return state, rows


def with_rows(state: State, shapes: dict[str, tuple[int, ...]]) -> dict[str, Any]:
    """The form in which `read_state` expects a state."""
    return state | {f"rows:{name}": shape[0] for name, shape in sorted(shapes.items()) if shape and shape[0]}


def read_blocks(path: Path, run_id: str, rows: dict[str, int]) -> Iterator[tuple[str, Array]]:
    for name, count in rows.items():
        for start in range(0, count, _BLOCK_ROWS):
            with hdf5.reading(path) as file:
                block = file[group_name(run_id)][name][start : min(start + _BLOCK_ROWS, count)]
            yield name, block
