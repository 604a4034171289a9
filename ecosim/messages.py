"""Messages for the user, on standard error. `ecosim run` picks them out of Snakemake's log by their prefix."""

import sys

PREFIX = "ecosim: "


def tell(message: str) -> None:
    sys.stderr.write("".join(f"{PREFIX}{line}\n" for line in message.splitlines()))
    sys.stderr.flush()


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
