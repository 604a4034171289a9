"""Real campaigns of many tiny runs."""

import time
from collections.abc import Iterator
from pathlib import Path

import h5py

import ecosim
from benchmarks.campaigns import campaign, run_campaign
from benchmarks.report import Row

_SIZES = (10_000, 100_000)


def _study(runs: int) -> dict[str, object]:
    parameters = {"N": 2, "warmup": 0, "duration": 8, "sample_every": 1, "snapshot_times": [0]}
    grid = {"mutation_rate": {"from": 1e-3, "to": 0.1, "points": runs // 20}}
    return {
        "model": "chain",
        "parameters": parameters,
        "grid": grid,
        "replicates": 20,
        "analyses": ["summary"],
    }


def _reading(folder: Path) -> float:
    results = ecosim.load(folder)[:10_000]
    places, started = results.table[["file", "group"]], time.perf_counter()
    for run in results:
        run.series["population"]
    middle = time.perf_counter()
    for name, rows in places.groupby("file"):
        with h5py.File(folder / name) as file:
            for group in rows["group"]:
                file[f"{group}/series/population"][...]
    return (middle - started) / (time.perf_counter() - middle)


def scale() -> Iterator[Row]:
    ecosim.simulate("chain", warmup=0, duration=1)
    for runs in _SIZES:
        with campaign(s=_study(runs)) as home:
            usage = run_campaign(home, "--cores", "2", watch=True)
            folder = home / "results/c"
            detail = f"{usage.seconds:.0f} s in all, and {len(list(folder.glob('runs/*')))} files of runs"
            yield Row(
                f"{runs:,} runs on 2 ranks: most files in unfinished/, links apart",
                usage.files,
                "",
                at_most=10,
                detail=detail,
            )
            yield Row(
                "a column of each run, against h5py with the file open", _reading(folder), "×", at_most=2
            )
