"""For mpiexec -n 2: the seconds that rank 1 waits for each batch, while rank 0 computes."""

import time

import ecosim
from ecosim.runner.world import World

if __name__ == "__main__":
    world = World(2)
    ecosim.simulate("network", warmup=0, duration=1)
    world.barrier()
    started, asked = time.perf_counter(), 0
    for _ in world.share(dict.fromkeys(range(3000), 1.0)):  # each dear enough to be a batch of its own
        if world.rank == 0:
            ecosim.simulate("network", warmup=0, duration=1e4)
        asked += 1
    if world.rank:
        print((time.perf_counter() - started) / asked)
