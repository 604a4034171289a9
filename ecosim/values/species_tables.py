"""A user's tables of numbers with a row for each species, matched by name."""

import csv
import io
import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ecosim._typing import Array
from ecosim.values import to_number
from ecosim.values.datafile import DataFile

_SHOWN = 5  # names in a message


class Table(NamedTuple):
    """Names are empty where the file has none."""

    file: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    cells: list[list[str]]

    def numbers(self, columns: Sequence[int]) -> Array:
        values = np.array([[_number(row[place]) for place in columns] for row in self.cells])
        for row, place in np.argwhere(~np.isfinite(values)):
            column = columns[place]
            row_name = self.rows[row] if self.rows else row + 1
            where = f"row {row_name}, column {self.columns[column] if self.columns else column + 1}"
            raise ValueError(
                f"{self.file} has {self.cells[row][column]!r} in {where}, which is no finite number"
            )
        return values


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        try:
            return to_number(cell)
        except ValueError:
            return math.nan


def _with_decimal_point(cell: str) -> str:
    pointed = cell.replace(",", ".")
    return pointed if math.isfinite(_number(pointed)) else cell


def read_cells(data: bytes) -> list[list[str]]:
    """The lines that are not blank, of a file parted by commas, tabs or semicolons."""
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    first = text.strip().partition("\n")[0]
    delimiter = next((mark for mark in "\t;" if mark in first), ",")
    rows = (
        [cell.strip() for cell in row]
        for row in csv.reader(io.StringIO(text, newline=None), delimiter=delimiter)
    )
    cells = [row for row in rows if any(row)]
    if delimiter == ";":  # as spreadsheets write where the decimal mark is a comma
        return [list(map(_with_decimal_point, row)) for row in cells]
    return cells


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_SHOWN]) + (", …" if len(names) > _SHOWN else "")


def _is_word(cell: str) -> bool:
    return math.isnan(_number(cell)) and cell.lower() not in ("nan", "na")


@lru_cache(maxsize=8)
def _read_table(file: DataFile, name: str) -> Table:
    if not (cells := read_cells(file.path.read_bytes())):
        raise ValueError(f"{name} is empty")
    if len(cells) > 1 and len(cells[0]) == len(cells[1]) - 1:  # as R writes, with no corner
        cells[0].insert(0, "")
    if ragged := [number for number, row in enumerate(cells, 1) if len(row) != len(cells[0])]:
        raise ValueError(
            f"row {ragged[0]} of {name} has {len(cells[ragged[0] - 1])} cells, and the first {len(cells[0])}"
        )
    has_rows = not cells[0][0] or all(_is_word(row[0]) for row in cells[1:] or cells)
    has_header = not cells[0][0] or all(map(_is_word, cells[0][has_rows:]))
    if not (body := cells[has_header:]) or len(cells[0]) == has_rows:
        raise ValueError(f"{name} has no numbers")
    rows = tuple(row[0] for row in body) if has_rows else ()
    columns = tuple(cells[0][has_rows:]) if has_header else ()
    for names in (rows, columns):
        if twice := [one for one, count in Counter(names).items() if count > 1]:
            raise ValueError(f"{name} names {_some(twice)} twice")
    return Table(name, rows, columns, [row[has_rows:] for row in body])


def _order(table: Table, given: Sequence[str], wanted: Sequence[str], kind: str) -> list[int]:
    """The place among the `given` names of each wanted one."""
    places = {name: place for place, name in enumerate(given)}
    lacking = [name for name in wanted if name not in places]
    extra = sorted(places.keys() - {*wanted})
    kinds = (("lack", lacking), ("have the unknown", extra))
    faults = [f"{words} {_some(names)}" for words, names in kinds if names]
    if faults:
        raise ValueError(f"the {kind} of {table.file} {' and '.join(faults)}")
    return [places[name] for name in wanted]


@lru_cache(maxsize=8)
def read_matrix(file: DataFile) -> tuple[tuple[str, ...], Array]:
    """The names, if any, and the square table in the order of its rows. Raises ValueError."""
    table = _read_table(file, file.name)
    size, width = len(table.cells), len(table.cells[0])
    if table.rows and table.columns:
        return table.rows, table.numbers(_order(table, table.columns, table.rows, "columns"))
    if size != width:
        raise ValueError(f"{table.file} must be square, but has {size} rows and {width} columns of numbers")
    return table.rows or table.columns, table.numbers(range(width))


def read_column(file: DataFile, heading: str, names: Sequence[str] = ()) -> tuple[tuple[str, ...], Array]:
    """Its only column of numbers, or else that with this heading, in the order of any `names`."""
    table = _read_table(file, file.name)
    headings = [column.lower() for column in table.columns]
    if len(table.cells[0]) > 1 and heading not in headings:
        raise ValueError(
            f"{table.file} needs a row for each species, and one column of numbers or one named {heading}"
        )
    values = table.numbers([headings.index(heading) if heading in headings else 0])[:, 0]
    if names and table.rows:
        return tuple(names), values[_order(table, table.rows, names, "rows")]
    return tuple(names) or table.rows, values
