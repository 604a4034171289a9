"""Opens a finished campaign from Python."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from ecosim.errors import InputError, StoreError
from ecosim.registry import get_model, model_names
from ecosim.run import Run
from ecosim.store import hdf5
from ecosim.store.folder import Folder
from ecosim.store.identity import added_defaults
from ecosim.store.reader import Address, group_name, read_index, read_runs
from ecosim.values import to_number
from ecosim.values.arithmetic import parse
from ecosim.values.text import from_cell
from ecosim.values.validation import match_name

if TYPE_CHECKING:
    import pandas as pd

_HEADER = ("study", "case", "model", "replicate", "run_id", "status", "reason")


def _comparable(value: Any) -> Any:
    """One form for every spelling of a number or a formula."""
    if isinstance(value, list | tuple):
        return [_comparable(item) for item in value]
    with suppress(ValueError):
        return to_number(value)
    with suppress(ValueError):
        return parse(value, "k").text if isinstance(value, str) else value
    return value


class Results(Sequence[Run]):
    """Runs whose columns are read when they are asked for."""

    def __init__(self, root: Path, runs: list[Run], files: dict[str, str]) -> None:
        self.root, self._runs, self._files = root, runs, files

    @overload
    def __getitem__(self, index: int) -> Run: ...
    @overload
    def __getitem__(self, index: slice) -> "Results": ...
    def __getitem__(self, index: int | slice) -> "Run | Results":
        return (
            Results(self.root, self._runs[index], self._files)
            if isinstance(index, slice)
            else self._runs[index]
        )

    def __iter__(self) -> Iterator[Run]:
        return iter(self._runs)

    def __len__(self) -> int:
        return len(self._runs)

    def __repr__(self) -> str:
        return f"<Results: {len(self)} runs in {self.root}>"

    @property
    def files(self) -> set[str]:
        """The HDF5 files that hold these runs, relative to `root`."""
        return {self._files[run.run_id] for run in self}

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each run, as in runs.csv."""
        import pandas as pd

        rows = [
            {name: getattr(run, name) for name in _HEADER}
            | {
                "file": self._files[run.run_id],
                "group": group_name(run.run_id),
                "cpu_seconds": run.cpu_seconds,
            }
            | run.parameters
            | run.summary
            for run in self
        ]
        table = pd.DataFrame(rows)
        # Beside another model's rows, whole numbers would otherwise turn into floats.
        whole = {name for run in self for name, value in run.parameters.items() if type(value) is int}
        whole -= {name for run in self for name, value in run.parameters.items() if type(value) is not int}
        return table.astype({name: "Int64" for name in whole if table[name].isna().any()})

    def select(self, **wanted: Any) -> "Results":
        """The runs with these parameters, or this study, case, model, replicate, run_id or status."""
        runs = self._runs
        known = dict.fromkeys([*_HEADER, *(name for run in runs for name in run.parameters)])
        for key, value in wanted.items() if self._runs else ():
            name, target = match_name(key, known, "parameter"), _comparable(value)
            if name in _HEADER:
                runs = [run for run in runs if getattr(run, name) == value]
            else:
                runs = [
                    run
                    for run in runs
                    if name in run.parameters and _comparable(run.parameters[name]) == target
                ]
        return Results(self.root, runs, self._files)

    def analysis(self, study: str, name: str) -> dict[str, "pd.DataFrame"]:
        """The stored tables of one analysis."""
        from ecosim.store.tables import read_tables

        return read_tables(Folder(self.root).analysis(study) / f"{name}.h5")


def gather(root: Path, addresses: list[Address]) -> Results:
    files = {path: path.relative_to(root).as_posix() for path in {address.path for address in addresses}}
    runs = read_runs(addresses)
    added = {name: added_defaults(get_model(name)) for name in {run.model for run in runs} & {*model_names()}}
    for run in runs:  # so that older runs fall at the same points as newer ones
        if defaults := added.get(run.model):
            run.parameters = dict(sorted((defaults | run.parameters).items()))
    return Results(root, runs, {address.run_id: files[address.path] for address in addresses})


def load(path: str | PathLike[str]) -> Results:
    """Open a campaign's results folder, or a single file of runs."""
    root = Path(path).resolve()
    if root.is_file():
        with hdf5.reading(root) as file:
            if "index" not in file:
                raise InputError(f"{path} holds no runs; give a results folder, or a file from its runs/")
        return gather(root.parent, [Address("", "", root, run_id) for run_id in read_index(root)])
    if not (table := Folder(root).table).exists():
        raise StoreError(f"{path} has no runs.csv: give the folder of a campaign that has finished")
    with table.open(newline="", encoding="utf-8") as rows:
        addresses = [
            Address(from_cell(row["study"]), from_cell(row["case"]), root / row["file"], row["run_id"])
            for row in csv.DictReader(rows)
        ]
    return gather(root, addresses)
