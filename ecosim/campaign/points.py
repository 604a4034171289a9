"""Expands a study's parameters, grid and cases into points."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice, product
from typing import Any, NamedTuple

from ecosim.campaign.document import Node, blame
from ecosim.campaign.limits import MAX_RUNS
from ecosim.campaign.table import LABEL, read_table
from ecosim.models.base import Model
from ecosim.store.identity import canonical, normalise
from ecosim.values import to_number
from ecosim.values.text import show
from ecosim.values.validation import KeyFault

Values = dict[str, Node]


class Point(NamedTuple):
    case: str
    parameters: str  # canonical JSON


@dataclass
class Range:
    """Decimal arithmetic, so that 1.5 + 3 × 0.1 is the 1.8 that a user types."""

    node: Node
    start: Decimal
    step: Decimal
    count: int

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Node]:
        node = self.node
        return (
            Node(float(self.start + i * self.step), node.file, node.line, node.key) for i in range(self.count)
        )


def _read_range(node: Node) -> Range:
    keys = ("from", "to", "step")
    given, numbers = node.named(keys, "key of a range"), []
    for key in keys:
        if key not in given:
            raise node.fault(f"a range needs from, to and step, and `{key}` is missing")
        given[key].warn_of_slips()
        with blame(given[key]):
            numbers.append(Decimal(repr(to_number(given[key].plain()))))
    start, stop, step = numbers
    if not step:
        raise given["step"].fault("a step must not be zero")
    if (steps := (stop - start) / step) < 0:
        raise node.fault(f"the range is empty: a step of {step} leads away from {stop}")
    if steps >= MAX_RUNS:
        raise node.fault(f"the range has {steps + 1:.3g} values, past the limit of {MAX_RUNS:,} runs")
    if abs(steps - round(steps)) > 1e-9:
        last = float(start + int(steps) * step)
        node.warn(f"the steps do not land on {stop}, so the last value is {show(last)}")
    return Range(node, start, step, int(steps + Decimal("1e-9")) + 1)


def _read_axis(node: Node) -> Range | list[Node]:
    if isinstance(node.value, dict):
        return _read_range(node)
    if not node.items():
        raise node.fault("the grid has no values for it: the list is empty")
    return node.items()


class Design:
    """A study's points, which can be counted before they are listed."""

    def __init__(self, study: Node, keys: Values, model: Model[Any]) -> None:
        self.study, self.model = study, model
        absent = Node(None, study.file, study.line)
        self.fixed = self._values(keys.get("parameters", absent))
        grid = self._values(keys.get("grid", absent))
        self.axes = {name: _read_axis(node) for name, node in grid.items()}
        self.cases = self._read_cases(keys)
        for values, earlier in [
            (grid, self.fixed),
            *((values, self.fixed | grid) for _, values in self.cases),
        ]:
            for name in values.keys() & earlier.keys():
                other = earlier[name]
                raise values[name].fault(
                    f"the parameter is given twice; it is also {other.key}, on line {other.line}"
                )

    def _values(self, node: Node) -> Values:
        return node.named(self.model.parameters.model_fields, f"parameter of {self.model.name}")

    def _read_cases(self, keys: Values) -> list[tuple[str, Values]]:
        if "table" in keys and not isinstance(keys["table"].value, str):
            raise keys["table"].fault("must be the path of a CSV or TSV file")
        if "table" in keys and "cases" in keys:
            raise keys["table"].fault("a study takes `cases` or `table`, not both")
        if "table" in keys:
            with blame(keys["table"]):
                path = keys["table"].path()
                rows = read_table(path, list(self.model.parameters.model_fields))
            return [(row.pop(LABEL).value if LABEL in row else "", row) for row in rows]
        if "cases" not in keys:
            return [("", {})]
        cases = keys["cases"].entries()
        if not cases or "" in cases:
            raise keys["cases"].fault("needs one or more cases, each with a label")
        return [(label, self._values(node)) for label, node in cases.items()]

    def __len__(self) -> int:
        return min(len(self.cases) * math.prod(map(len, self.axes.values())), 2**62)

    def points(self, most: int = MAX_RUNS) -> list[Point]:
        fields = self.model.parameters.model_fields
        axes = [
            [(name, node, node.read_for(fields[name])) for node in islice(axis, most)]
            for name, axis in self.axes.items()
        ]
        fixed = {name: node.read_for(fields[name]) for name, node in self.fixed.items()}
        seen: dict[Point, Values] = {}
        for label, case in self.cases:
            shared = self.fixed | case
            shared_values = fixed | {name: node.read_for(fields[name]) for name, node in case.items()}
            for combination in product(*axes):
                nodes = shared | {name: node for name, node, _ in combination}
                try:
                    values, doubts = normalise(
                        self.model, shared_values | {name: value for name, _, value in combination}
                    )
                except KeyFault:
                    with blame(self.study, nodes):
                        raise
                for name, message in doubts.items():
                    nodes.get(name, self.study).warn(message)
                point = Point(label, canonical(values))
                if point in seen:
                    name = next(name for name, node in nodes.items() if node is not seen[point][name])
                    line = seen[point][name].line
                    raise nodes[name].fault(
                        f"the value {show(values[name])} is repeated; it is also on line {line}"
                    )
                seen[point] = nodes
                if len(seen) == most:
                    return list(seen)
        return list(seen)
