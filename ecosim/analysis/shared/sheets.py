"""Collects the rows of an analysis's tables."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ecosim.stats.replicates import mean_and_error

Tables = dict[str, pd.DataFrame]
ESTIMATE_COLUMNS = ["point", "quantity", "value", "error", "note", "low", "high", "flags", "dof"]
ONE_REPLICATE = "an error needs two or more replicates"


class Sheets:
    def __init__(self) -> None:
        self._blocks: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._estimates: list[tuple[str, str, float, float, str]] = []

    def add(self, table: str, /, **columns: Any) -> None:
        """Append rows. Columns are arrays of one length, or single values that every row gets."""
        arrays = np.broadcast_arrays(*(np.atleast_1d(values) for values in columns.values()))
        self._blocks[table].append(dict(zip(columns, arrays, strict=True)))

    def estimate(self, point: str, quantity: str, value: Any, error: Any, note: str = "") -> None:
        if math.isfinite(value) and not math.isfinite(error):
            note = "; ".join(filter(None, [note, ONE_REPLICATE]))
        self._estimates.append((point, quantity, float(value), float(error), note))

    def average(self, point: str, quantity: str, replicates: Any, note: str = "") -> None:
        """An estimate from a value for each replicate, of which some may be missing."""
        if np.isfinite(values := np.asarray(replicates, float)).any():
            self.estimate(point, quantity, *mean_and_error(values), note)
        else:
            self.refuse(point, quantity, "no run gives a value")

    def refuse(self, point: str, quantity: str, reason: str) -> None:
        """Say why the data support no number."""
        self.estimate(point, quantity, math.nan, math.nan, reason)

    def tables(self) -> Tables:
        tables = {
            table: pd.DataFrame(
                {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
            )
            for table, blocks in self._blocks.items()
        }
        return tables | {"estimates": pd.DataFrame(self._estimates, columns=ESTIMATE_COLUMNS[:5])}
