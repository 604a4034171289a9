"""Who is at work in a results folder: the launch that owns it, and the ranks that compute.

Each says so in a small file that it keeps fresh. File locks are avoided, as cluster disks often lack them.
"""

import atexit
import faulthandler
import json
import os
import re
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from ecosim.errors import LaunchError
from ecosim.store.files import SCRAP, write_error, write_json
from ecosim.store.folder import Folder

BEAT_SECONDS = 5
_RECORD_BYTES = 512
_CRASHES = {  # as faulthandler words them
    "Segmentation fault": "SIGSEGV",
    "Aborted": "SIGABRT",
    "Bus error": "SIGBUS",
    "Floating": "SIGFPE",
    "Illegal instruction": "SIGILL",
}
_SILENCE_SECONDS = 60  # after which a process on another host counts as gone


def _birth(process: psutil.Process) -> float:
    """Since boot, so that a corrected wall clock does not change it."""
    return process.create_time() - psutil.boot_time()


def this_process() -> dict[str, Any]:
    return {"host": socket.gethostname(), "pid": os.getpid(), "born": _birth(psutil.Process())}


def lives_here(who: dict[str, Any]) -> bool:
    try:
        process = psutil.Process(who["pid"])
        return abs(_birth(process) - who["born"]) < 1.5 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _read(path: Path) -> tuple[dict[str, Any] | None, str]:
    """The record, and whatever a crash wrote after it."""
    for _ in range(2):  # it is rewritten in place
        with suppress(OSError, ValueError):
            data = path.read_bytes()
            return json.loads(data[:_RECORD_BYTES]), data[_RECORD_BYTES:].decode(errors="replace")
    return None, ""


@cache
def _is_touched(path: Path, time_ns: int) -> bool:
    deadline = time.monotonic() + 2 * BEAT_SECONDS
    while path.stat().st_mtime_ns == time_ns and time.monotonic() < deadline:
        time.sleep(0.2)
    return path.stat().st_mtime_ns != time_ns


def _is_fresh(path: Path) -> bool:
    """A date in the future proves nothing, so such a file is watched."""
    age = time.time() - (time_ns := path.stat().st_mtime_ns) / 1e9
    return age < _SILENCE_SECONDS and (age > -_SILENCE_SECONDS or _is_touched(path, time_ns))


def _if_alive(path: Path) -> dict[str, Any] | None:
    with suppress(OSError):
        if (who := _read(path)[0]) is None:  # being written, or torn
            just_made = abs(time.time() - path.stat().st_mtime) < 1
            return {"host": "an unknown host", "pid": "unknown"} if just_made else None
        if lives_here(who) if who["host"] == socket.gethostname() else _is_fresh(path):
            return who
    return None


def owner(folder: Folder) -> dict[str, Any] | None:
    return _if_alive(folder.private / "lock")


def refuse_if_owned(folder: Folder) -> None:
    if who := owner(folder):
        raise LaunchError(
            f"{folder.root} is locked: a campaign is already running there, "
            f"as process {who['pid']} on {who['host']}"
        )


def take_lock(folder: Folder) -> None:
    """Own the folder until this process ends. A dead owner's lock is taken over."""
    lock, gate = folder.private / "lock", folder.private / "lock-gate"
    try:
        folder.private.mkdir(parents=True, exist_ok=True)
        # Only one process at a time may judge the lock and replace it; mkdir is atomic on any disk.
        for _ in range(30):
            with suppress(FileExistsError):
                gate.mkdir()
                break
            time.sleep(0.1)
    except OSError as error:
        raise write_error(lock, error) from None
    try:
        refuse_if_owned(folder)
        write_json(lock, this_process())
    finally:
        with suppress(OSError):
            gate.rmdir()
    atexit.register(lock.unlink, missing_ok=True)
    threading.Thread(target=_keep_fresh, args=(lock,), daemon=True).start()


@contextmanager
def reporting(folder: Folder) -> Iterator[None]:
    """Holds back the steps of a running campaign, which write the same tables and figures."""
    await_reports(folder)
    write_json(mark := folder.private / "reporting", this_process())
    threading.Thread(target=_keep_fresh, args=(mark,), daemon=True).start()
    try:
        yield
    finally:
        mark.unlink(missing_ok=True)


def await_reports(folder: Folder) -> None:
    while _if_alive(folder.private / "reporting"):
        time.sleep(0.2)


def _keep_fresh(path: Path) -> None:
    while True:
        time.sleep(BEAT_SECONDS)
        with suppress(OSError):
            os.utime(path)


class Beacon:
    """A rank's sign of life, with the run that it is on. A crash leaves the file, and adds its cause."""

    def __init__(self, folder: Folder, bundle: str, rank: int) -> None:
        self._path = folder.private / "ranks" / f"{bundle}.{rank}"
        self._who = this_process() | {"bundle": bundle, "rank": rank}
        try:
            self._path.parent.mkdir(exist_ok=True)
            self._file = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        except OSError as error:
            raise write_error(self._path, error) from None
        self.show("", 0.0)
        os.lseek(self._file, _RECORD_BYTES, os.SEEK_SET)
        faulthandler.enable(self._file, all_threads=False)
        threading.Thread(target=_keep_fresh, args=(self._path,), daemon=True).start()

    def show(self, run_id: str, progress: float) -> None:
        record = json.dumps(self._who | {"run_id": run_id, "progress": progress}).ljust(_RECORD_BYTES)
        with suppress(OSError):
            os.pwrite(self._file, record.encode(), 0)

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)


def _beacons(folder: Folder, bundle: str) -> list[Path]:
    return [path for path in (folder.private / "ranks").glob(f"{bundle}.*") if path.suffix != SCRAP]


def live_ranks(folder: Folder, bundle: str = "*") -> list[dict[str, Any]]:
    return [who for path in _beacons(folder, bundle) if (who := _if_alive(path)) and "run_id" in who]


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
        who, words = _read(path)
        if not who or (who["host"] == socket.gethostname() and lives_here(who)):
            continue
        path.unlink()
        if crash := next((cause for cause in _CRASHES if cause in words.partition("\n")[0]), None):
            place = re.search(r'File ".*', words)
            cause = f"died of {_CRASHES[crash]} ({crash.lower()})"
            crashed.append(Death(who["rank"], who["run_id"], cause, True, f". {place[0]}" if place else ""))
        else:
            cause = "was killed by SIGKILL, as when memory runs out or a node fails, or left without a word"
            killed.append(Death(who["rank"], who["run_id"], cause, False))
    return crashed or killed
