"""Tables of numbers, as HDF5 and as CSV."""

from collections.abc import Container, Iterable
from pathlib import Path
from urllib.parse import unquote

import h5py
import numpy as np
import pandas as pd

from ecosim._paths import file_name
from ecosim._typing import Array
from ecosim.store import hdf5
from ecosim.store.files import written_aside
from ecosim.values.text import show, to_cell

Tables = dict[str, pd.DataFrame]


def write_csv(path: Path, table: pd.DataFrame | Iterable[pd.DataFrame]) -> None:
    """Of one table, or of its parts in turn."""
    with written_aside(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        for part in [table] if isinstance(table, pd.DataFrame) else table:
            text = {
                name: column.map(to_cell)
                for name, column in part.items()
                if not pd.api.types.is_numeric_dtype(column)
            }
            part.assign(**text).rename(columns=to_cell).to_csv(file, index=False, header=not file.tell())


def _storable(column: pd.Series) -> Array:
    """Numbers as numbers, with NaN where one is missing, and all else as text."""
    column = column.infer_objects()
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan) if column.hasnans else column.to_numpy()
    return column.map(show).to_numpy(object)


def write_tables(folder: Path, analysis: str, tables: Tables) -> list[Path]:
    """`analysis`.h5 with a group for each table, and a CSV file for each."""
    paths = [folder / f"{analysis}.h5"]
    with hdf5.create(paths[0]) as file:
        for name, table in tables.items():
            group = file.create_group(file_name(name), track_order=True)
            for key, column in table.items():
                description = f"{str(key).replace('_', ' ')}, in the table {name} of the analysis {analysis}"
                hdf5.write_array(group, file_name(str(key)), _storable(column), description)
            paths.append(folder / f"{analysis}_{file_name(name)}.csv")
            write_csv(paths[-1], table)
    return paths


def _read_table(group: h5py.Group) -> pd.DataFrame:
    return pd.DataFrame({unquote(key): hdf5.read_array(column) for key, column in group.items()})


def read_tables(path: Path, only: Container[str] | None = None) -> Tables:
    with hdf5.reading(path) as file:
        return {unquote(name): _read_table(file[name]) for name in file if only is None or name in only}
