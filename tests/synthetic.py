"""Runs made by hand, so that an analysis has a known answer."""

import itertools

import numpy as np

from ecosim import Run

_ids = itertools.count()


def fake(model="network", parameters=None, summary=None, replicate=0, status="complete", case="", **groups):
    groups = {
        group: {name: np.asarray(values) for name, values in columns.items()}
        for group, columns in groups.items()
    }
    return Run(
        model, parameters or {}, 1, replicate, str(next(_ids)), status, summary or {}, groups, case=case
    )


def row(tables, quantity, point="all"):
    return tables["estimates"].set_index(["point", "quantity"]).loc[point, quantity]


def assert_near(tables, quantity, expected, at_most, point="all"):
    """The truth lies within four of the stated errors, and these are small enough to mean something."""
    found = row(tables, quantity, point)
    assert abs(found["value"] - expected) <= 4 * found["error"] <= 4 * at_most, found
