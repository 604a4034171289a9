"""Parameters that a study ties to others by a formula. It is parsed, and never run as Python."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, get_args

from pydantic.fields import FieldInfo

from ecosim.campaign.document import Node, blame
from ecosim.values import describe, to_number
from ecosim.values.arithmetic import MAX_LENGTH, nearest_whole, respelt, tidy
from ecosim.values.text import show
from ecosim.values.validation import KeyFault, match_name

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Any] = {"min": min, "max": max, "abs": abs, "round": nearest_whole} | {
    name: getattr(math, name)
    for name in ("sqrt", "exp", "log", "log2", "log10", "sin", "cos", "tanh", "floor", "ceil")
}
_CONSTANTS = {"pi": math.pi, "e": math.e}
_Formula = Callable[[Callable[[str], float]], float]


def is_whole(field: FieldInfo) -> bool:
    kinds = {
        get_args(kind)[0] if get_args(kind) else kind
        for kind in get_args(field.annotation) or [field.annotation]
    }
    return int in kinds and float not in kinds


def _compile(node: ast.expr, fields: Mapping[str, FieldInfo], used: set[str]) -> _Formula:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return lambda _: float(number)
        case ast.Name(id=name) if name in _CONSTANTS and name not in fields:
            return lambda _: _CONSTANTS[name]
        case ast.Name(id=name):
            used.add(parameter := match_name(name, fields, "parameter"))
            return lambda look_up: look_up(parameter)
        case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
            function, parts = _OPERATORS[type(op)], [node.operand]
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            function, parts = _OPERATORS[type(op)], [node.left, node.right]
        case ast.Call(func=ast.Name(id=name), keywords=[]) if name.lower() in _FUNCTIONS:
            function, parts = _FUNCTIONS[name.lower()], node.args
        case _:
            raise SyntaxError
    arguments = [_compile(part, fields, used) for part in parts]
    return lambda look_up: float(function(*(argument(look_up) for argument in arguments)))


class Derivation:
    def __init__(self, nodes: dict[str, Node], fields: Mapping[str, FieldInfo]) -> None:
        self.nodes, self.fields = nodes, fields
        self._formulas: dict[str, _Formula] = {}
        sources: dict[str, set[str]] = {name: set() for name in nodes}
        for name, node in nodes.items():
            if not isinstance(node.value, str) or len(node.value) > MAX_LENGTH:
                raise node.fault(f"must be a formula in other parameters, of at most {MAX_LENGTH} characters")
            try:
                with blame(node):
                    tree = ast.parse(respelt(node.value), mode="eval").body
                    self._formulas[name] = _compile(tree, fields, sources[name])
            except (SyntaxError, MemoryError, RecursionError):
                allowed = f"numbers, parameters, + - * / **, brackets and {', '.join(_FUNCTIONS)}"
                raise node.fault(f"{node.value!r} is not arithmetic; allowed are {allowed}") from None
        try:
            self.order = [name for name in TopologicalSorter(sources).static_order() if name in nodes]
        except CycleError as cycle:
            names = cycle.args[1][::-1]
            raise nodes[names[0]].fault(f"the formulas form a cycle: {' needs '.join(names)}") from None

    def apply(self, given: dict[str, Any]) -> dict[str, Any]:
        """Raises KeyFault."""
        values = dict(given)

        def look_up(name: str) -> float:
            value = values.get(name, self.fields[name].get_default(call_default_factory=True))
            try:
                return to_number(value)
            except ValueError:
                raise ValueError(f"{name} is {describe(value)}, which is no number") from None

        for name in self.order:
            try:
                if not math.isfinite(number := self._formulas[name](look_up)):
                    raise ValueError(f"it gives {show(number)}")
            except (ArithmeticError, ValueError, TypeError) as error:
                raise KeyFault(name, f"{self.nodes[name].value} has no value: {error}") from None
            values[name] = nearest_whole(number) if is_whole(self.fields[name]) else tidy(number)
        return values
