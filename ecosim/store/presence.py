"""Who is at work in a results folder: the launch that owns it, and the ranks that compute.

Each says so in a small file that it keeps fresh. File locks are avoided, as cluster disks often lack them.
"""

import atexit
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from ecosim.errors import LaunchError
from ecosim.store.files import SCRAP, read_json, write_error, write_json
from ecosim.store.folder import Folder

BEAT_SECONDS = 5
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


def _if_alive(path: Path) -> dict[str, Any] | None:
    who = read_json(path)
    with suppress(OSError):
        age = time.time() - path.stat().st_mtime
        if who is None:  # being written, or torn
            return {"host": "an unknown host", "pid": "unknown"} if age < 1 else None
        if lives_here(who) if who["host"] == socket.gethostname() else age < _SILENCE_SECONDS:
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


def _keep_fresh(path: Path) -> None:
    while True:
        time.sleep(BEAT_SECONDS)
        with suppress(OSError):
            os.utime(path)


class Beacon:
    """A rank's sign of life, with the run that it is on."""

    def __init__(self, folder: Folder, bundle: str, rank: int) -> None:
        self._path, self._who = (
            folder.private / "ranks" / f"{bundle}.{rank}",
            this_process() | {"bundle": bundle},
        )
        self.show("", 0.0)
        threading.Thread(target=_keep_fresh, args=(self._path,), daemon=True).start()

    def show(self, run_id: str, progress: float) -> None:
        write_json(self._path, self._who | {"run_id": run_id, "progress": progress})

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)


def live_ranks(folder: Folder, bundle: str = "*") -> list[dict[str, Any]]:
    paths = (path for path in (folder.private / "ranks").glob(f"{bundle}.*") if path.suffix != SCRAP)
    return [who for path in paths if (who := _if_alive(path)) and "run_id" in who]
