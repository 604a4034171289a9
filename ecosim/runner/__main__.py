"""`python -m ecosim.runner BUNDLE RANKS`, in a results folder, once for each rank."""

import os
import sys
from pathlib import Path

from ecosim._startup import quick_imports

# Before NumPy loads: each rank has one core.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))


def main(bundle: str, ranks: int) -> None:
    from ecosim.runner.stopping import Stopper
    from ecosim.store.folder import Folder

    folder = Folder(Path.cwd())
    stopper = Stopper(folder, bundle, ranks)  # first, so that a signal during the slow imports is not fatal
    with quick_imports():
        from ecosim.runner.rank import Rank

    Rank(folder, bundle, stopper).main(ranks)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
