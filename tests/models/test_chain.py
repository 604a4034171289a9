import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecosim


def step(n, k):
    padded = np.concatenate([[1], n, [1]])
    return n + n * (k[:-1] * padded[:-2] * (1 - n) - k[1:] * padded[2:])


def at(time, **parameters):
    return ecosim.simulate("chain", warmup=0, duration=time, **parameters)


@given(st.integers(1, 70), st.integers(0, 99))
def test_the_kernel_is_the_map_step_for_step_between_events(size, seed):
    options = {"N": size, "seed": seed, "mutation_rate": 1e-3}
    whole = at(3000, **options)
    events = np.unique([1, *whole.events["time"], *whole.mutations["time"], 3001])
    longest = np.diff(events).argmax()
    start, stop = events[longest], events[longest + 1] - 1
    before = at(start, **options)
    n, k = before.final["population"], before.final["coupling"]
    for _ in range(stop - start):
        n = step(n, k)
        assert n.min() >= 1e-6
    assert np.array_equal(n, at(stop, **options).final["population"])
    dying = whole.events["species"][whole.events["time"] == stop + 1]
    assert stop == 3000 or dying.tolist() == (np.flatnonzero(step(n, k) < 1e-6) + 1).tolist()


def test_an_extinction_renews_the_species_and_both_its_couplings():
    whole = at(5000, mutation_rate=0)
    times, counts = np.unique(whole.events["time"], return_counts=True)
    time = times[counts == 1][-1]
    species = whole.events["species"][whole.events["time"] == time][0]
    before, after = (at(t, mutation_rate=0).final for t in (time - 1, time))
    assert np.flatnonzero(before["coupling"] != after["coupling"]).tolist() == [species - 1, species]
    changed = step(before["population"], before["coupling"]) != after["population"]
    assert np.flatnonzero(changed).tolist() == [species - 1]


def test_mutations_come_at_their_rate_and_lifetimes_count_from_the_last_renewal():
    run = at(400_000, N=10, mutation_rate=0.01)
    assert len(run.mutations["time"]) == pytest.approx(4000, abs=4 * 4000**0.5)
    assert set(run.mutations["species"]) == set(range(1, 11))
    for time, species, lifetime in list(zip(*run.events.values(), strict=True))[:200]:
        earlier = [
            t["time"][(t["species"] == species) & (t["time"] < time)] for t in (run.events, run.mutations)
        ]
        assert lifetime == time - np.concatenate([[0], *earlier]).max()


def test_series_and_snapshots_match_the_final_state():
    run = at(5000, N=13, snapshot_times=[0, 5000, 10**6])
    assert run.series["population"][-1] == pytest.approx(run.final["population"].sum())
    assert run.series["coupling"][-1] == pytest.approx(run.final["coupling"][:13].mean())
    assert np.unique(run.snapshots["time"]).tolist() == [0, 5000]
    assert np.array_equal(run.snapshots["coupling"][13:], run.final["coupling"][:13])
