"""Ends a job: its ranks share the work of joining the pieces into files."""

import math

from ecosim.errors import StoreError
from ecosim.runner.job import Job
from ecosim.runner.world import World
from ecosim.store.bundle import store_bundle
from ecosim.store.files import write_json
from ecosim.store.folder import Folder
from ecosim.store.pieces import Piece, pack_paths

_RUNS_PER_SHARD, _BYTES_PER_SHARD = 250, 200e6  # either takes about a second


def _shares(job: Job, folder: Folder, ranks: int) -> list[dict[str, Piece]]:
    found = job.pieces(folder)
    run_ids = [item.spec.run_id for item in job.items]
    if lacking := [run_id for run_id in run_ids if run_id not in found]:
        raise StoreError(f"the finished run {lacking[0]} is not to be seen in {folder.unfinished}")
    pieces = {run_id: found[run_id] for run_id in run_ids}
    costs = [1 / _RUNS_PER_SHARD + piece.length / _BYTES_PER_SHARD for piece in pieces.values()]
    count, total, done = max(1, min(ranks, math.floor(sum(costs)))), sum(costs), 0.0
    shares: list[dict[str, Piece]] = [{} for _ in range(ranks)]
    for (run_id, piece), cost in zip(pieces.items(), costs, strict=True):
        shares[int(count * done / total)][run_id] = piece
        done += cost
    return shares


def join(job: Job, folder: Folder, world: World) -> None:
    """The pieces go only once all of their runs are stored, and that is noted."""
    share = world.scatter(None if world.rank else _shares(job, folder, world.size))
    bundles = world.gather(store_bundle(folder, share) if share else "")
    if not world.rank:
        write_json(folder.stored_mark(job.bundle), list(filter(None, bundles)))
        for path in pack_paths(folder, job.bundle):
            path.unlink()
