"""Reads a study's points from a CSV or TSV table, as a spreadsheet saves it."""

import csv
import io
import re
import unicodedata
from pathlib import Path

from ecosim.campaign import limits
from ecosim.campaign.decoding import NOT_UTF8, UNREADABLE, read_text
from ecosim.campaign.document import LocatedError, Node, blame
from ecosim.values.validation import match_name

LABEL = "case"
_LABELS = (LABEL, "label")
_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks")
_HEADER_WITHIN = 30
_WITH_COMMA = re.compile(r"[-+−]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
Row = tuple[int, list[str]]


def _rows(text: str, delimiter: str, path: Path, most: int) -> list[Row]:
    reader, rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), []
    try:
        for cells in reader:
            cells = [" ".join(unicodedata.normalize("NFC", cell).replace("\0", "").split()) for cell in cells]
            if any(cells) and not cells[0].startswith("#"):
                rows.append((reader.line_num, cells))
            if len(rows) == most:
                break
    except csv.Error as error:
        raise LocatedError(f"{path}, line {reader.line_num}: {error}") from None
    return rows


def _find_header(text: str, path: Path, names: list[str]) -> tuple[str, int]:
    """The delimiter and the row that between them name the most parameters."""
    known = {name.lower() for name in names}
    score, _, delimiter, place = max(
        (
            (sum(cell.lower() in known for cell in cells), -order - place * 3, delimiter, place)
            for order, delimiter in enumerate(";\t,")
            for place, (_, cells) in enumerate(_rows(text, delimiter, path, _HEADER_WITHIN))
        ),
        default=(0, 0, "", 0),
    )
    if not score:
        raise LocatedError(f"{path}: no header row names a parameter; allowed: {', '.join(names)}")
    return delimiter, place


def _settle_marks(nodes: list[Node]) -> None:
    """Read decimal commas. A value such as 1,000 is refused unless another shows what its mark means."""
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


def read_table(path: Path, parameters: list[str]) -> list[dict[str, Node]]:
    """A mapping for each row, with its label under LABEL if the table has such a column."""
    text = re.sub(r'\A"?sep=.*', "", read_text(path, limits.MAX_TABLE_BYTES))
    if text.count("\n") > limits.MAX_RUNS:
        raise LocatedError(f"{path}: has more rows than the limit of {limits.MAX_RUNS:,} runs")
    names = [*parameters, *_LABELS]
    delimiter, place = _find_header(text, path, names)
    (line, header), *body = _rows(text, delimiter, path, -1)[place:]
    columns: dict[int, str] = {}
    for index, cell in enumerate(header):
        if cell and cell.lower() not in _NOTES:
            with blame(Node(cell, path, line)):
                name = match_name(cell, names, "column")
                if (name := LABEL if name in _LABELS else name) in columns.values():
                    raise ValueError(f"the column {name} is given twice")
            columns[index] = name
    if not body:
        raise LocatedError(f"{path}, line {line}: there are no rows under the header")
    points = []
    for line, cells in body:
        if stray := [
            cell for index, cell in enumerate(cells) if cell and not "".join(header[index : index + 1])
        ]:
            hint = "; is there a decimal comma?" if delimiter == "," else ""
            raise LocatedError(f"{path}, line {line}: {stray[0]!r} is under no column name{hint}")
        point = {
            name: Node("".join(cells[index : index + 1]), path, line, name) for index, name in columns.items()
        }
        for node in point.values():
            if not node.value or UNREADABLE in node.value:
                raise node.fault(NOT_UTF8 if node.value else "the cell is empty")
        points.append(point)
    _settle_marks([node for point in points for name, node in point.items() if name != LABEL])
    return points
