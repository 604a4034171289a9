"""Messages for the user, on standard error. `ecosim run` finds them in Snakemake's log by their prefix."""

import sys
from typing import TextIO

PREFIX = "ecosim: "


def tell(message: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stderr
    stream.write("".join(f"{PREFIX}{line}\n" for line in message.splitlines()))
    stream.flush()


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def time_span(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"
