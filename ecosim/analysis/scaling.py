"""The critical point and exponents of any estimate, by finite-size scaling."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from ecosim.analysis.limit import check_size
from ecosim.analysis.shared.declare import analysis
from ecosim.analysis.shared.sheets import Sheets, Tables, cells
from ecosim.analysis.shared.sweeps import Names, Source, Sweeps
from ecosim.run import Run
from ecosim.stats import collapse
from ecosim.values import Number

QUANTITIES = ("critical", "height_exponent", "width_exponent")


@analysis(
    (*QUANTITIES, "order_exponent"),
    points=False,
    along=lambda options: [(options["size"], options["x"])],
    discards=True,
    check=check_size,
)
def scaling(
    runs: Iterable[Run],
    *,
    of: Annotated[Names, Field(max_length=1)],
    x: str | None = None,
    size: str = "N",
    fit_from: Number | None = None,
    fit_to: Number | None = None,
    _source: Source | None = None,
) -> Tables:
    """The collapse to size^-height · F((x - critical) · size^width), and its drift with the size."""
    sheets, sweeps = Sheets(), Sweeps(list(runs), _source, size=size, x=x)
    for sweep in sweeps.of(of):
        sizes, places = sweep.places
        used = (places >= (-np.inf if fit_from is None else fit_from)) & (
            places <= (np.inf if fit_to is None else fit_to)
        )
        found = collapse.scaling(sizes[used], places[used], sweep.values[used], sweep.errors[used])
        for quantity, estimate in zip(QUANTITIES, found.estimates, strict=True):
            sheets.estimate(sweep.label, quantity, sweep.inherit(estimate))
        sheets.estimate(sweep.label, "order_exponent", sweep.inherit(found.order_exponent))
        for smallest, estimates in found.drift.items():
            for quantity, estimate in zip(QUANTITIES, estimates, strict=True):
                sheets.add(
                    "drift", point=sweep.label, smallest=smallest, quantity=quantity, **cells(estimate)
                )
        critical, height, width = (estimate.value for estimate in found.estimates)
        scaled = {
            "scaled_x": (places - critical) * sizes**width,
            "scaled_value": sweep.values * sizes**height,
        }
        scaled |= {"scaled_error": sweep.errors * sizes**height, "fitted": used & (sizes >= found.smallest)}
        sheets.add("collapse", **sweep.columns, size=sizes, x=places, **scaled)
    sheets.add("axes", size=sweeps.axes[0], x=sweeps.axes[1])
    return sheets.tables()
