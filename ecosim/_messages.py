"""Messages for the user, on standard error. `ecosim run` finds them in Snakemake's log by their prefix."""

import sys

PREFIX = "ecosim: "


def tell(message: str) -> None:
    sys.stderr.write("".join(f"{PREFIX}{line}\n" for line in message.splitlines()))
    sys.stderr.flush()


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def time_span(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"
