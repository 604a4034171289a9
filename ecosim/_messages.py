"""Messages for the user, on standard error. `ecosim run` finds them in Snakemake's log by their prefix."""

import sys
import warnings
from typing import TextIO

PREFIX = "ecosim: "
_SHOW_AS_PYTHON_DOES = warnings.showwarning


def tell(message: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stderr
    stream.write("".join(f"{PREFIX}{line}\n" for line in message.splitlines()))
    stream.flush()


def _tell_warning(message: Warning | str, *_: object, **__: object) -> None:
    tell(f"warning: {message}")


def tell_warnings(wanted: bool) -> None:
    """Whether Python's warnings are shown as messages for the user."""
    warnings.showwarning = _tell_warning if wanted else _SHOW_AS_PYTHON_DOES


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def time_span(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"
