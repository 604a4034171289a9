"""Which run each rank is on, and how a rank died.

Each rank has one small file, which it rewrites in place. Only rank 0 gives signs of life, for the whole job.
"""

import faulthandler
import json
import os
import re
import socket
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ecosim.store.files import write_error
from ecosim.store.folder import Folder
from ecosim.store.presence import RECORD_BYTES, is_fresh, keep_fresh, lives_here, read_record, this_process

_CRASHES = {  # as faulthandler words them
    "Segmentation fault": "SIGSEGV",
    "Aborted": "SIGABRT",
    "Bus error": "SIGBUS",
    "Floating": "SIGFPE",
    "Illegal instruction": "SIGILL",
}


class Beacon:
    """A crash leaves the file, and adds its cause. `attempt` tells apart the jobs of one bundle."""

    def __init__(self, folder: Folder, bundle: str, attempt: str, rank: int) -> None:
        self._path = folder.private / "ranks" / f"{bundle}.{attempt}.{rank}"
        self._who = {**this_process(), "bundle": bundle, "attempt": attempt, "rank": rank}
        try:
            self._path.parent.mkdir(exist_ok=True)
            self._file = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
            self.show("", 0.0)
            if not rank:
                os.fsync(self._file)
                (pulse := self._path.with_suffix(".alive")).touch()
                threading.Thread(target=keep_fresh, args=(pulse,), daemon=True).start()
        except OSError as error:
            raise write_error(self._path, error) from None
        os.lseek(self._file, RECORD_BYTES, os.SEEK_SET)
        faulthandler.enable(self._file, all_threads=False)

    def show(self, run_id: str, progress: float) -> None:
        record = json.dumps(self._who | {"run_id": run_id, "progress": progress}).ljust(RECORD_BYTES)
        with suppress(OSError):
            os.pwrite(self._file, record.encode(), 0)

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    def has_company(self) -> bool:
        """Whether another rank of its job has yet to leave. One that has died on this host never will."""
        others = (read_record(path)[0] for path in self._path.parent.glob(f"{self._path.stem}.[0-9]*"))
        return any(not who or who["host"] != self._who["host"] or lives_here(who) for who in others)


def _beacons(folder: Folder, bundle: str) -> list[Path]:
    return [path for path in (folder.private / "ranks").glob(f"{bundle}.*") if path.suffix[1:].isdecimal()]


def live_ranks(folder: Folder, bundle: str = "*") -> list[dict[str, Any]]:
    found, host = [], socket.gethostname()
    job_lives = cache(lambda pulse: pulse.exists() and is_fresh(pulse))
    for path in _beacons(folder, bundle):
        with suppress(OSError):
            if not (who := read_record(path)[0]):
                continue
            pulse = path.with_suffix(".alive") if "attempt" in who else path  # as in release 0.1.0
            if lives_here(who) if who["host"] == host else job_lives(pulse):
                found.append(who)
    return found


class Death(NamedTuple):
    rank: int
    run_id: str
    cause: str
    own_fault: bool
    trace: str = ""


def collect_deaths(folder: Folder, bundle: str) -> list[Death]:
    """Of a job that has ended. A launcher kills the other ranks after a crash, so those are left out."""
    crashed, killed = [], []
    for path in _beacons(folder, bundle):
        who, words = read_record(path)
        if not who or (who["host"] == socket.gethostname() and lives_here(who)):
            continue
        path.unlink(missing_ok=True)
        if crash := next((cause for cause in _CRASHES if cause in words.partition("\n")[0]), None):
            place = re.search(r'File ".*', words)
            cause = f"died of {_CRASHES[crash]} ({crash.lower()})"
            crashed.append(Death(who["rank"], who["run_id"], cause, True, f". {place[0]}" if place else ""))
        else:
            cause = "was killed by SIGKILL, as when memory runs out or a node fails, or left without a word"
            killed.append(Death(who["rank"], who["run_id"], cause, False))
    return crashed or killed
