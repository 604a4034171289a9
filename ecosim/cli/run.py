"""`ecosim run`: starts Snakemake, and stands between it and the user."""

import os
import shlex
import signal
import sys
import tempfile
import threading
import time
from collections import deque
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import IO

from ecosim._messages import PREFIX
from ecosim.campaign.load import screen_campaign
from ecosim.campaign.ownership import refuse_foreign
from ecosim.cli.meter import Meter
from ecosim.cli.snakemake_call import Call, read_call
from ecosim.errors import InputError
from ecosim.store import beacons, presence
from ecosim.store.folder import Folder
from ecosim.workflow.request import Request
from ecosim.workflow.start import Snakemake
from ecosim.workflow.surroundings import usable_cache

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGHUP)
_SAVING_SECONDS = 60


class _Relay(threading.Thread):
    """Passes on ecosim's own messages, and keeps all of Snakemake's in a log."""

    def __init__(self, output: IO[str], meter: Meter, log: Path) -> None:
        super().__init__(daemon=True)
        self.output, self.meter, self.log = output, meter, log
        self.last: deque[str] = deque(maxlen=15)
        self.told: set[str] = set()

    def run(self) -> None:
        unsaved = []
        for line in self.output:
            self.last.append(line)
            unsaved.append(line)
            if line.startswith(PREFIX) and line not in self.told:
                self.told.add(line)
                self.meter.say(line.rstrip("\n"), error=True)
            with suppress(OSError), self.log.open("a", encoding="utf-8") as log:  # once the folder exists
                log.writelines(unsaved)
                unsaved.clear()


def _supervise(snakemake: Snakemake, folder: Folder, meter: Meter) -> int:
    """Wait for Snakemake. Returns the number of a signal that stopped it, or 0."""
    process = snakemake.process
    caught: list[int] = []
    for number in _SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # respect nohup
            signal.signal(number, lambda number, _: caught.append(number))
    while process.is_alive() and not caught:
        meter.update(snakemake.pid)
        time.sleep(0.05)
    meter.update(snakemake.pid, last=True)
    if not caught:
        return 0
    if caught[0] == signal.SIGHUP and (meter.on_cluster or not meter.planned):  # a lost login stops no job
        process.kill()
        return caught[0]
    meter.say("Stopping, and saving the work in progress.")
    if meter.planned:
        folder.stop_request.touch()
        deadline = time.monotonic() + _SAVING_SECONDS
        while beacons.live_ranks(folder) and time.monotonic() < deadline and len(caught) < 3:
            time.sleep(0.1)
    if process.is_alive():
        os.kill(snakemake.pid, signal.SIGINT)  # on which Snakemake also cancels its cluster jobs
    deadline = time.monotonic() + _SAVING_SECONDS
    while process.is_alive() and time.monotonic() < deadline:
        time.sleep(0.05)
    return caught[0]


def _written(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


def _look(call: Call, folder: Folder, request: Request) -> int:
    """For a dry run and its like, which make no results folder."""
    with tempfile.TemporaryDirectory() as spare:
        elsewhere = None if request.works_inside else (Path(spare), folder.root)
        variables = request.variables() | usable_cache(Path(spare))
        with Snakemake(call.arguments(elsewhere), variables, is_captured=False) as snakemake:
            return snakemake.wait()


def _work(call: Call, folder: Folder, request: Request) -> int:
    presence.refuse_if_owned(folder)
    refuse_foreign(folder)
    variables = request.variables() | usable_cache(folder.private / "cache")
    log = folder.logs / f"snakemake-{datetime.now():%Y%m%d-%H%M%S}.log"
    before = _written(folder.report)
    with Snakemake(call.arguments(), variables, is_captured=True) as snakemake, Meter(folder) as meter:
        relay = _Relay(snakemake.output, meter, log)
        relay.start()
        stopped_by = _supervise(snakemake, folder, meter)
        relay.join(5)
    if stopped_by:
        meter.say(f"Stopped. To go on: {shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]])}")
        return 128 + stopped_by
    code = snakemake.wait()
    if code and not any(line.startswith(f"{PREFIX}error") for line in relay.told):
        where = f"; its log is {log}" if log.exists() else ""
        meter.say(f"{''.join(relay.last)}{PREFIX}error: Snakemake failed{where}", error=True)
    if not code:
        meter.conclude()
    if folder.report.exists() and (not code or _written(folder.report) != before):
        meter.say(f"Report: {folder.report}")
    return code


def run_campaign(
    source: Path, results: Path, cores: str | None, ranks: int | None, options: list[str]
) -> int:
    if str(source).startswith("-"):
        raise InputError("give the campaign file first, and Snakemake's options after it")
    call = read_call(cores, options)
    folder = Folder.of(results, screen_campaign(source))
    request = Request(
        parent=os.getpid(),
        works_inside=not call.only_looks or (not call.is_dry and folder.root.exists()),
        defaults=call.defaults,
        campaign=str(source.absolute()),
        results=str(folder.root.parent),
        ranks=ranks,
    )
    return _look(call, folder, request) if call.only_looks else _work(call, folder, request)
