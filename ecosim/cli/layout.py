"""Plain text for a terminal or a file."""

from collections.abc import Sequence


def _printable(cell: object) -> str:
    return "".join(char if char.isprintable() else "?" for char in str(cell))


def print_table(rows: Sequence[Sequence[object]], left: Sequence[int] = (0,), indent: str = "") -> None:
    """Columns are set to the right, but for those in `left`."""
    cells = [list(map(_printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell.ljust(widths[i]) if i in left else cell.rjust(widths[i]) for i, cell in enumerate(row))
        print((indent + "  ".join(padded)).rstrip())


def disk_size(megabytes: float) -> str:
    return f"{megabytes:.1f} MB" if megabytes < 1000 else f"{megabytes / 1000:,.1f} GB"


def hours(core_hours: float) -> str:
    return f"{core_hours:.2g}" if core_hours < 10 else f"{core_hours:,.0f}"
