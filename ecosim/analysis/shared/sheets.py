"""Collects the rows of an analysis's tables."""

import sys
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ecosim.stats.estimate import Estimate
from ecosim.stats.means import student_mean

Tables = dict[str, pd.DataFrame]
_SMALL_BLOCKS = 500
ESTIMATE_COLUMNS = ["point", "quantity", "value", "error", "note", "low", "high", "flags", "dof"]


def cells(found: Estimate) -> dict[str, Any]:
    return vars(found) | {"flags": " ".join(sorted(found.flags))}


def from_cells(row: Any) -> Estimate:
    numbers = (float(row[name]) for name in ("value", "error", "low", "high"))
    return Estimate(*numbers, {*row["flags"].split()}, row["note"], float(row["dof"]))  # type: ignore[arg-type,call-arg]


def _join(blocks: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]})


class Sheets:
    def __init__(self) -> None:
        self._blocks: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._joined: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self._estimates: list[tuple[Any, ...]] = []

    def add(self, table: str, /, **columns: Any) -> None:
        """Append rows. Columns are arrays of one length, or single values that every row gets."""
        arrays = np.broadcast_arrays(*(np.atleast_1d(values) for values in columns.values()))
        (blocks := self._blocks[table]).append(dict(zip(columns, arrays, strict=True)))
        if len(blocks) % _SMALL_BLOCKS == 0:  # each costs far more memory than its rows
            self._joined[table].append(_join(blocks))
            blocks.clear()

    def estimate(self, point: str, quantity: str, found: Estimate, note: str = "") -> None:
        note = "; ".join(filter(None, [note, found.note]))
        row = {"point": point, "quantity": quantity} | cells(found) | {"note": sys.intern(note)}
        self._estimates.append(tuple(row[name] for name in ESTIMATE_COLUMNS))

    def exact(self, point: str, quantity: str, value: Any, note: str = "") -> None:
        """A fact about these very runs, and so with no error."""
        self.estimate(point, quantity, Estimate.of(value, 0), note)

    def average(self, point: str, quantity: str, replicates: Any, note: str = "") -> None:
        """An estimate from a value for each replicate, of which some may be missing."""
        self.estimate(point, quantity, student_mean(np.asarray(replicates, float)), note)

    def refuse(self, point: str, quantity: str, reason: str, *flags: str) -> None:
        """Say why the data support no number."""
        self.estimate(point, quantity, Estimate.none(reason, *flags))

    def tables(self) -> Tables:
        tables = {
            table: pd.concat([*self._joined[table], *([_join(blocks)] if blocks else [])], ignore_index=True)
            for table, blocks in self._blocks.items()
        }
        return tables | {"estimates": pd.DataFrame(self._estimates, columns=ESTIMATE_COLUMNS)}
