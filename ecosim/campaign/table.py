"""Reads a study's points from a CSV or TSV table, as a spreadsheet saves it."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

from pydantic.fields import FieldInfo

from ecosim.campaign import limits
from ecosim.campaign.cells import Row, as_name, split_table
from ecosim.campaign.decoding import NOT_UTF8, UNREADABLE, read_text
from ecosim.campaign.document import LocatedError, Node, blame, read_cell
from ecosim.values import to_number
from ecosim.values.validation import match_name

LABEL = "case"
_LABELS = (LABEL, "label")
_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks")
_WITH_COMMA = re.compile(r"[-+−]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_SPACED_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
_UNIT = re.compile(r"\[.*\]|\(.*\)|(1 ?/)?(\D\d?)*")  # as [1], (s), 1/day or m^2 s^-1
_FAILED_FORMULA = re.compile(r"#(N/A|[A-Z/0]+[!?])|#{4,}|Err:\d+")
_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


def _settle_marks(nodes: list[Node]) -> None:
    """Read decimal commas. A value such as 1,000 is refused unless another shows what its mark means."""
    for node in nodes:
        if _SPACED_THOUSANDS.fullmatch(node.value):
            node.value = node.value.replace(" ", "")
    commas = [node for node in nodes if _WITH_COMMA.fullmatch(node.value)]
    decimal_comma = any(not _THOUSANDS.fullmatch(node.value) for node in commas)
    for node in nodes if commas else ():
        doubtful = _THOUSANDS.fullmatch(node.value)
        if doubtful and (doubtful[1] == ".") == decimal_comma:
            raise node.fault(
                f"{node.value} may have a decimal mark or a thousands mark; "
                "write 1000 or 1e3 for a thousand, and 1,0 or 1,2500 for a fraction"
            )
    for node in commas:
        node.value = node.value.replace(",", ".")


def _number(cell: str) -> float:
    try:
        return to_number(
            (cell.replace(" ", "") if _SPACED_THOUSANDS.fullmatch(cell) else cell).replace(",", ".")
        )
    except ValueError:
        return math.nan


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _is_comment(row: Row, place: Node) -> bool:
    lone = not any(row.cells[1:])
    if _FAILED_FORMULA.fullmatch(row.cells[0]) and not (lone and row.cells[0].endswith("#")):
        raise place.fault(f"{row.cells[0]} is a spreadsheet's error; mend its formula, or remove the row")
    prose = lone and row.cells[0].startswith("#") and math.isnan(_number(row.cells[0].lstrip("#")))
    if row.commented and not prose:
        place.warn("this row starts with #, so it is left out. If that is a label, put it in double quotes")
    return row.commented or prose


def _is_total(row: Row, above: list[Row], numeric: list[int], place: Node) -> bool:
    """A case may be named `total`, so the row goes only if its numbers bear that out."""
    if not above or not (word := next(filter(_TOTAL.fullmatch, row.cells), None)):
        return False

    def sums_up(index: int) -> bool:
        value = _number(_cell(row, index))
        total = sum(_number(_cell(other, index)) for other in above)
        expected = total / len(above) if word.lower().startswith(("average", "mean")) else total
        return len(above) > 1 and math.isclose(value, expected, rel_tol=1e-6)

    given = [index for index in numeric if _cell(row, index) not in ("", word)]
    if len(given) < len(numeric) or (all(map(sums_up, given)) and word.lower() not in ("average", "mean")):
        place.warn(f"the row {word!r} sums up the others, so it is left out")
        return True
    place.warn(f"the row {word!r} is run as a point. If it only sums up the others, remove it")
    return False


def _is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell)) and math.isnan(_number(cell))


def _holds_units(row: Row, numeric: list[int], place: Node) -> bool:
    """In the first row, where every parameter that must be a number has a unit or nothing."""
    cells = [_cell(row, index) for index in numeric]
    if not any(cells) or not all(map(_is_unit, cells)):
        return False
    place.warn("this row is taken for units, and left out. No value is converted")
    return True


def _read_columns(header: Row, path: Path, names: list[str]) -> dict[int, str]:
    columns: dict[int, str] = {}
    for index, cell in enumerate(header.cells):
        if cell and (cell.lower() not in _NOTES or cell in names):
            with blame(Node(cell, path, header.line)):
                name = match_name(as_name(cell), names, "column")
                if (name := LABEL if name in _LABELS else name) in columns.values():
                    raise ValueError(f"the column {name} is given twice")
            columns[index] = name
    return columns


def _row_names(header: Row, rows: list[Row], path: Path) -> list[str]:
    """A first column with no name, as pandas and R write one. Row numbers are no labels."""
    names = [] if header.cells[0] else [row.cells[0] for row in rows]
    if all(name.isdecimal() or not name for name in names):
        return []
    if not any(math.isnan(_number(name)) for name in names):
        raise LocatedError(f"{path}, line {header.line}: the first column, an index of values, needs a name")
    return names


def _read_point(
    row: Row, header: Row, columns: dict[int, str], path: Path, delimiter: str
) -> dict[str, Node]:
    for index, cell in enumerate(row.cells):
        if index and cell and not _cell(header, index):
            hint = "; is there a decimal comma?" if delimiter == "," else ""
            raise LocatedError(f"{path}, line {row.line}: {cell!r} is under no column name{hint}")
    point = {name: Node(_cell(row, index), path, row.line, name) for index, name in columns.items()}
    for node in point.values():
        if not node.value or UNREADABLE in node.value:
            raise node.fault(NOT_UTF8 if node.value else "the cell is empty")
    return point


def read_table(path: Path, parameters: Mapping[str, FieldInfo]) -> list[dict[str, Node]]:
    """A mapping for each row, with its label under LABEL if the table has such a column."""
    text = re.sub(r'\A"?sep=.*', "", read_text(path, limits.MAX_TABLE_BYTES))
    if text.count("\n") > limits.MAX_RUNS:
        raise LocatedError(f"{path}: has more rows than the limit of {limits.MAX_RUNS:,} runs")
    names = [*parameters, *_LABELS]
    delimiter, header, body = split_table(text, path, names)
    columns = _read_columns(header, path, names)
    numeric = [index for index, name in columns.items() if name != LABEL]
    rows: list[Row] = []
    for row in body:
        place = Node(None, path, row.line)
        if not (_is_comment(row, place) or _is_total(row, rows, numeric, place)):
            rows.append(row)
    kinds = {index: parameters[columns[index]].annotation for index in numeric}
    numbers = [index for index in numeric if kinds[index] in (int, float)]
    if rows and _holds_units(rows[0], numbers, Node(None, path, rows[0].line)):
        del rows[0]
    if not rows:
        raise LocatedError(f"{path}, line {header.line}: there are no rows under the header")
    if _row_names(header, rows, path) and LABEL not in columns.values():
        columns[0] = LABEL
    points = [_read_point(row, header, columns, path, delimiter) for row in rows]
    values = [node for point in points for name, node in point.items() if name != LABEL]
    _settle_marks(values)
    for point in points:
        point.update({name: read_cell(node) for name, node in point.items() if name != LABEL})
    return points
