import numpy as np
import pytest
from desk import ROOT, contents
from scipy import stats
from scipy.integrate import solve_ivp
from test_network import equations, logs

import ecosim
from ecosim.registry import load_plugin

TANGLED = {"warmup": 100, "duration": 2000, "sample_every": 5, "min_peak": 2}
RUNS = {
    "network": ({"N": 40, "warmup": 100, "duration": 2000, "sample_every": 5}, {"z": 7.5}),
    "large network": (
        {"N": 1500, "warmup": 100, "duration": 1000, "sample_every": 5, "max_wait": 3},
        {"growth": "k"},
    ),
    "rk4 network": (
        {"N": 20, "warmup": 100, "duration": 1000, "sample_every": 5, "integrator": "rk4"},
        {"z": 1},
    ),
    "chain": ({"N": 30, "warmup": 100, "duration": 2000, "sample_every": 5}, {"mutation_rate": 0.1}),
    "tangled_a": (TANGLED, {"capacity": 500}),
    "tangled_b": (TANGLED, {"mutation_rate": 0.01}),
    "holling": (TANGLED, {"connectance": 0.3, "resource": 4000}),
    "contact_process": ({"warmup": 100, "duration": 2000, "sample_every": 5}, {"spread": 5}),
}


@pytest.fixture(autouse=True)
def plugin():
    load_plugin(str(ROOT / "examples/contact_process.py"))


def run_of(name, changes=(), **parameters):
    return ecosim.simulate(name.split()[-1], changes=changes, **RUNS[name][0] | parameters)


def until(run, time):
    timed = (name for name in ("series", "events") if "time" in run.groups[name])
    return {
        (name, key): run.groups[name][key][run.groups[name]["time"] <= time].tobytes()
        for name in timed
        for key in run.groups[name]
    }


@pytest.mark.parametrize("name", RUNS)
def test_twins_have_the_same_bits_up_to_their_first_difference(name):
    first, second = {"at": 600, "set": RUNS[name][1]}, {"at": 900, "remove": "random", "count": 3}
    control, once, twice = (run_of(name, changes) for changes in ([], [first], [second, first]))
    assert until(control, 600) == until(once, 600) and until(control, 900) != until(once, 900)
    assert until(once, 900) == until(twice, 900) and until(once, 1100) != until(twice, 1100)
    alive = once.series["richness"][once.series["time"] == 900][0] if "richness" in once.series else 3
    assert twice.removals["time"].tolist() == [900] * min(3, alive) and not len(once.removals["time"])


@pytest.mark.parametrize("name", RUNS)
def test_recording_and_idle_changes_do_not_bend_the_path(name):
    changes = [{"at": 0, "remove": "random"}] * ("tangled" not in name and name != "holling") + [
        {"at": 333, "set": RUNS[name][1], "remove": "most_abundant"}
    ]
    usual = run_of(name, changes)
    other = run_of(
        name,
        [*changes, {"at": 500, "set": RUNS[name][1]}],
        sample_every=7,
        warmup=0,
        duration=100 + RUNS[name][0]["duration"],
    )
    for group in ("final", "removals"):
        assert all(
            np.array_equal(column, other.groups[group][key]) for key, column in usual.groups[group].items()
        )


@pytest.mark.parametrize("name", ["network", "chain", "tangled_b", "holling"])
def test_the_most_abundant_go_and_are_no_extinctions(name):
    final = run_of(name, duration=700).final
    abundances = final["density" if name == "network" else "population"]
    run, order = (
        run_of(name, [{"at": 800, "remove": "most_abundant", "count": 2}]),
        np.argsort(-abundances, kind="stable")[:2],
    )
    species = final["species"][order] if "species" in final else order + (name == "chain")
    assert run.removals["species"].tolist() == species.tolist()
    assert run.removals["abundance"].tolist() == abundances[order].tolist()
    assert run.removals["age"].tolist() == final["age"][order].tolist()
    assert until(run, 800) == until(run_of(name), 800)
    births = run.events["time"] - run.events["lifetime"]
    assert not (np.isin(run.events["species"], species) & (births < 799.9) & (run.events["time"] > 800)).any()


def test_a_random_removal_takes_any_species_alike():
    changes = [{"at": 1, "remove": "random", "count": 2}]
    runs = (
        ecosim.simulate("chain", replicate=n, N=6, warmup=0, duration=2, changes=changes) for n in range(300)
    )
    chosen = np.array([run.removals["species"] for run in runs])
    assert (chosen[:, 0] != chosen[:, 1]).all() and stats.chisquare(
        np.bincount(chosen.ravel())[1:]
    ).pvalue > 1e-3


def test_removing_every_species_is_a_total_extinction():
    run = run_of("holling", [{"at": 500, "remove": "random", "count": 10**6}])
    assert run.status == "extinct" and run.summary["generations"] == 500
    assert len(run.removals["species"]) == run.series["richness"][-1]


def test_the_network_follows_its_new_equations():
    options = {"N": 30, "warmup": 0, "threshold": 1e-200}
    changes = [{"at": 10.3, "set": {"growth": "k", "death": "0.2 + k**2"}}]
    before, after = (
        ecosim.simulate("network", duration=10.3, **options),
        ecosim.simulate("network", duration=30, changes=changes, **options),
    )
    rates = equations(before, growth=np.positive, death=lambda k: 0.2 + k**2)
    exact = solve_ivp(rates, (10.3, 30), logs(before), "DOP853", rtol=1e-10, atol=1e-11)
    assert np.abs(exact.y[:, -1] - logs(after)).max() < 1e-3


def test_new_values_take_effect():
    run = ecosim.simulate("network", N=30, warmup=0, duration=4e4, changes=[{"at": 100, "set": {"z": 12}}])
    assert run.series["degree"][0] < 5 < 8 < run.series["degree"][-100:].mean()
    changes = [{"at": 1000, "set": {"capacity": 500}}]
    run = ecosim.simulate(
        "tangled_a", mutation_rate=0, warmup=1100, duration=10**4, sample_every=1, changes=changes
    )
    assert run.summary["mean_population"] == pytest.approx(500 * np.log(3), rel=0.01)
    changes = [{"at": 1000, "set": {"mutation_rate": 0.2}}, {"at": 3000, "set": {"mutation_rate": 0}}]
    times = ecosim.simulate("chain", mutation_rate=0, warmup=0, duration=5000, changes=changes).mutations[
        "time"
    ]
    assert 1000 < times.min() < times.max() <= 3000 and stats.binomtest(len(times), 2000, 0.2).pvalue > 1e-3
    run = run_of("tangled_a", [{"at": 200, "set": {"mutation_rate": 0}}])
    assert run.final["age"].min() >= 1900


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ([{"at": 5, "set": {"N": 9}}], "N: cannot change during a run"),
        ([{"at": 5, "set": {"duration": 9}}], "cannot change"),
        ([{"at": 2100, "remove": "random"}], "before the run ends"),
        ([{"at": -1, "remove": "random"}], "at: must be greater"),
        ([{"at": 1.5, "remove": "random"}], "whole number"),
        ([{"at": 5, "set": {"mutation_rate": 2}}], "mutation_rate: must be less"),
        ([{"at": 5, "set": {"treshold": 0.1}}], "did you mean 'threshold'"),
        ([{"at": 5, "remove": "rarest"}], "most_abundant"),
        ([{"at": 5, "mutation_rate": 0.1}], "unknown key of a change"),
        ([{"at": 5}], "needs `set` or `remove`"),
        ([{"remove": "random"}], "at: is required"),
        ("random", "must be a list"),
    ],
)
def test_a_bad_change_is_refused_with_its_cause(changes, cause):
    with pytest.raises(ecosim.InputError, match=f"changes: .*{cause}"):
        run_of("chain", changes)


def test_every_spelling_of_a_change_is_one_run():
    one = run_of("chain", [{"at": 500, "set": {"threshold": 0.001}, "remove": "random", "count": 1}])
    other = run_of("chain", {"AT": "5e2", "remove": "Random", "set": {"Threshold": "1e-3"}})
    assert one.run_id == other.run_id and contents(one) == contents(
        ecosim.simulate("chain", **one.parameters)
    )


@pytest.mark.parametrize("name", ["tangled_a", "tangled_b", "holling"])
def test_a_landscape_holds_across_parameters_replicates_and_seeds(name):
    def world(**options):
        small = {"genome_length": 5, "warmup": 0, "duration": 30} | (
            {} if name == "tangled_a" else {"producer_share": 0.5}
        )
        final = ecosim.simulate(name, **small | options).final
        return {
            (one, other): (final["interactions"][i, j], final["uptake"][i], final["cost"][i])
            for i, one in enumerate(final["species"])
            for j, other in enumerate(final["species"])
        }

    first = world(landscape=7, mutation_rate=0.3)
    for options, same in (
        ({"landscape": 7, "replicate": 3, "seed": 5}, True),
        ({"landscape": 8}, False),
        ({}, False),
    ):
        second = world(mutation_rate=0.4, **options)
        assert len(shared := first.keys() & second.keys()) > 20
        assert all(first[key] == second[key] for key in shared) == same
    if name != "tangled_a":
        denser = world(landscape=7, mutation_rate=0.3, connectance=0.5)
        pairs = [(first[key][0], denser[key][0]) for key in first.keys() & denser.keys()]
        assert all(old in (0, new) for old, new in pairs) and any(old != new for old, new in pairs)
