"""`python -m ecosim.runner.probe RANKS`: what each rank of the job of `ecosim doctor` does."""

import os
import signal
import socket
import sys
import time
from pathlib import Path

from ecosim.errors import LaunchError
from ecosim.runner.world import World
from ecosim.store.files import write_json

_PATIENCE_SECONDS = 90


def main(ranks: int) -> None:
    caught: list[int] = []
    signal.signal(signal.SIGUSR1, lambda number, _: caught.append(number))
    world = World(ranks)
    world.barrier()
    library = (
        sys.modules["mpi4py"].MPI.Get_library_version().splitlines()[0].partition(",")[0] if ranks > 1 else ""
    )
    about = {"node": os.environ.get("SLURMD_NODENAME", socket.gethostname()), "pid": os.getpid()}
    write_json(Path(f"ready-{world.rank}"), about | {"library": " ".join(library.split())})
    world.barrier()  # a rank may need its peers to call MPI again before it can leave the first
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not caught and time.monotonic() < deadline:
        time.sleep(0.1)
    if caught:
        write_json(Path(f"signalled-{world.rank}"), {})


if __name__ == "__main__":
    try:
        main(int(sys.argv[1]))
    except LaunchError as error:
        sys.exit(str(error))
