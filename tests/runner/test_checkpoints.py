"""Stopping, resuming and extending single runs, through the runner's own code."""

import itertools

import pytest
from desk import afresh, contents

import ecosim
from ecosim.models.chain import driver as chain_driver
from ecosim.models.network import driver as network_driver
from ecosim.models.tangled import driver as tangled_driver
from ecosim.runner.execute import Executor
from ecosim.runner.job import Item
from ecosim.runner.stopping import Stopped
from ecosim.simulation import make_spec
from ecosim.store.bundle import join_pieces
from ecosim.store.folder import Folder
from ecosim.store.pieces import Pieces

pytestmark = pytest.mark.xdist_group("checkpoints")
DYNAMIC = {
    "network": {"N": 300, "warmup": 100, "duration": 1.2e4 + 0.3},
    "chain": {"N": 300, "warmup": 100, "duration": 4 * 10**5},
    "tangled_a": {"warmup": 100, "duration": 14_001, "community_every": 4000},
    "tangled_b": {"warmup": 100, "duration": 14_001, "community_every": 4000},
    "holling": {
        "warmup": 100,
        "duration": 4001,
        "community_every": 1200,
        "adaptive": True,
        "connectance": 0.2,
    },
}
CHANGED = {
    name: {"changes": [{"at": 300, "remove": "random"}, {"at": 800, "set": values}]}
    for name, values in {
        "network": {"z": 5},
        "chain": {"threshold": 1e-4},
        "holling": {"resource": 9000},
    }.items()
}
SLEEPY = {"integrator": "active", "N": 1500, "z": 1.9}
ACTIVE = [("network", SLEEPY), ("network", SLEEPY | {"changes": [{"at": 9000, "remove": "random"}]})]
MODELS = DYNAMIC | {"invasion": {"draws": 4000}, "may": {"N": 40, "draws": 200}}


@pytest.fixture(autouse=True)
def short_chunks(monkeypatch):
    """So that a short run has several."""
    for driver in (chain_driver, network_driver, tangled_driver):
        monkeypatch.setattr(driver, "_CHUNK_WORK", driver._CHUNK_WORK // 10)


@pytest.fixture
def folder(tmp_path):
    (folder := Folder(tmp_path)).unfinished.mkdir()
    return folder


def stored(folder, item, **options):
    Executor(folder, **options).run(item)
    join_pieces(folder.bundle(item.spec.run_id), {item.spec.run_id: Pieces(folder)[item.spec.run_id]})
    return ecosim.load(folder.bundle(item.spec.run_id))[0]


_FRESH = {}


def is_as_if_fresh(run):
    """Tests that reach one run in different ways share its plain computation."""
    if run.run_id not in _FRESH:
        _FRESH[run.run_id] = contents(afresh(run))
    return contents(run) == _FRESH[run.run_id]


def pause(folder, item):
    with pytest.raises(Stopped):
        Executor(folder, must_stop=lambda: True).run(item)


@pytest.mark.parametrize(("model", "changes"), [*((name, {}) for name in MODELS), *CHANGED.items(), *ACTIVE])
def test_a_run_stopped_after_every_chunk_has_the_same_bits(folder, model, changes):
    item = Item(make_spec(model, 1, 0, MODELS[model] | changes), 0)
    for stops in itertools.count():
        try:
            run = stored(folder, item, must_stop=lambda: True)
        except Stopped:
            continue
        assert stops >= 2 and run.provenance["resumed"] and is_as_if_fresh(run)
        return


@pytest.mark.parametrize(("model", "changes"), [*((name, {}) for name in DYNAMIC), *CHANGED.items()])
def test_a_longer_run_goes_on_from_a_shorter_one(folder, model, changes):
    values = DYNAMIC[model] | changes
    short = stored(folder, Item(make_spec(model, 1, 0, values | {"duration": 777}), 0))
    run = stored(folder, Item(make_spec(model, 1, 0, values), 0, (short.run_id, short.run_id)))
    assert run.provenance["continued_from"] == short.run_id and is_as_if_fresh(run)


@pytest.mark.parametrize("file", ["checkpoint", "journal"])
@pytest.mark.parametrize("harm", ["cut", "flipped", "emptied"])
def test_a_damaged_checkpoint_is_named_and_costs_only_its_run(folder, file, harm):
    item, warnings = Item(make_spec("chain", 1, 0, DYNAMIC["chain"]), 0), []
    pause(folder, item)
    path = getattr(folder, file)(item.spec.run_id)
    data, middle = path.read_bytes(), path.stat().st_size // 2
    flipped = data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]
    path.write_bytes({"cut": data[:middle], "flipped": flipped, "emptied": b""}[harm])
    run = stored(folder, item, warn=warnings.append)
    assert "is damaged, so its run starts again" in warnings[0] and is_as_if_fresh(run)


def test_records_written_after_the_last_checkpoint_do_no_harm(folder):
    item = Item(make_spec("chain", 1, 0, DYNAMIC["chain"]), 0)
    pause(folder, item)
    with folder.journal(item.spec.run_id).open("ab") as journal:
        journal.write(b"torn" * 10**5)
    pause(folder, item)
    run = stored(folder, item)
    assert run.provenance["resumed"] and is_as_if_fresh(run)


def test_a_checkpoint_does_not_grow_with_the_records(folder):
    item, sizes = Item(make_spec("chain", 1, 0, DYNAMIC["chain"] | {"duration": 10**7}), 0), set()
    for _ in range(4):
        pause(folder, item)
        sizes.add(folder.checkpoint(item.spec.run_id).stat().st_size)
    assert len(sizes) == 1
