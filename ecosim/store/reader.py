"""Reads stored runs, one column at a time."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ecosim._typing import Array
from ecosim.errors import StoreError
from ecosim.models.base import State
from ecosim.registry import get_model, model_names
from ecosim.run import Run
from ecosim.store import hdf5
from ecosim.store.identity import added_defaults
from ecosim.store.journal import unpack
from ecosim.store.lazy import Home, StoredGroup, group_name

_BLOCK_ROWS = 1 << 18


class Address(NamedTuple):
    study: str
    case: str
    path: Path
    run_id: str
    derived: tuple[str, ...] = ()


def read_index(path: Path) -> dict[str, dict[str, Any]]:
    """The header of each run in a bundle or a piece, by run id."""
    with hdf5.reading(path) as file:
        if "index" in file.attrs:
            return {(row := json.loads(file.attrs["index"]))["run_id"]: row | {"in_piece": True}}
        columns = {name: hdf5.read_array(dataset).tolist() for name, dataset in file["index"].items()}
    return {
        run_id: {name: values[row] for name, values in columns.items()}
        for row, run_id in enumerate(columns["run_id"])
    }


@cache
def _declared(name: str, known: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    return (get_model(name).records, added_defaults(get_model(name))) if known else ({}, {})


def _to_run(address: Address, row: dict[str, Any], parse: Callable[[str], Any]) -> Run:
    records, added = _declared(row["model"], row["model"] in model_names())
    parameters = json.loads(row["parameters"])
    summary = {
        name: math.nan if value is None else value for name, value in json.loads(row["summary"]).items()
    }
    return Run(
        row["model"],
        dict(sorted((added | parameters).items())) if added else parameters,  # as newer runs have them
        row["seed"],
        row["replicate"],
        address.run_id,
        row["status"],
        summary,
        StoredGroup(Home(address.path, address.run_id, "in_piece" in row), ".", records),
        parse(row["provenance"]),
        row["cpu_seconds"],
        row["reason"],
        address.study,
        address.case,
        address.derived,
    )


def read_runs(addresses: Sequence[Address], may_lack: bool = False) -> list[Run | None]:
    """With `may_lack`, None stands for a run that has gone, or whose piece is torn."""
    places: dict[Path, list[int]] = defaultdict(list)
    for place, address in enumerate(addresses):
        places[address.path].append(place)
    runs: list[Run | None] = [None] * len(addresses)
    parse = lru_cache(maxsize=4096)(json.loads)
    _declared.cache_clear()
    for path, held in places.items():
        try:
            index = read_index(path)
        except StoreError:
            if may_lack and path.parent.name == "unfinished":
                continue
            raise
        for place in held:
            if row := index.get(run_id := addresses[place].run_id):
                runs[place] = _to_run(addresses[place], row, parse)
            elif not may_lack:
                raise StoreError(f"{path} does not hold the run {run_id}; run the campaign again")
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
