"""The `ecosim` command. Each command imports what it needs, so that `--help` answers at once."""

import os
import sys

from ecosim._messages import tell, tell_warnings
from ecosim.errors import EcosimError, InputError


def main() -> None:
    from ecosim.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    tell_warnings(True)
    try:
        app(prog_name="ecosim")
    except BrokenPipeError:
        os._exit(141)
    except (EcosimError, OSError) as error:
        tell(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
