"""Ends a job: its ranks share the work of joining the pieces into files."""

import math

from ecosim.errors import StoreError
from ecosim.runner.job import Job
from ecosim.runner.world import World
from ecosim.store.bundle import join_pieces, publish
from ecosim.store.files import SCRAP
from ecosim.store.folder import Folder
from ecosim.store.identity import digest
from ecosim.store.pieces import Piece, pack_paths

_RUNS_PER_SHARD, _BYTES_PER_SHARD = 250, 200e6  # either takes about a second


def _shares(job: Job, folder: Folder, ranks: int) -> list[dict[str, Piece]]:
    found = job.pieces(folder)
    if lacking := [run_id for item in job.items if (run_id := item.spec.run_id) not in found]:
        raise StoreError(f"the finished run {lacking[0]} is not to be seen in {folder.unfinished}")
    pieces = {(run_id := item.spec.run_id): found[run_id] for item in job.items}
    costs = [1 / _RUNS_PER_SHARD + piece.length / _BYTES_PER_SHARD for piece in pieces.values()]
    count, total, done = max(1, min(ranks, math.floor(sum(costs)))), sum(costs), 0.0
    shares: list[dict[str, Piece]] = [{} for _ in range(ranks)]
    for (run_id, piece), cost in zip(pieces.items(), costs, strict=True):
        shares[int(count * done / total)][run_id] = piece
        done += cost
    return shares


def join(job: Job, folder: Folder, world: World) -> None:
    """Rank 0's file is the job's declared output, so it gets its name last."""
    share = world.scatter(None if world.rank else _shares(job, folder, world.size))
    own = folder.unfinished / f".{job.bundle}{SCRAP}"
    if not world.rank:
        join_pieces(own, share)
    elif share:
        join_pieces(folder.bundle(f"{job.bundle}-{int(digest(*share)[:7], 16)}"), share)
    world.barrier()
    if not world.rank:
        own.replace(folder.spare_bundle(job.bundle))
        publish(folder, job.bundle)
        for path in pack_paths(folder, job.bundle):
            path.unlink()
