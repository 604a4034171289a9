"""Arithmetic that users type, such as `2**24` or `0.2 + k**2`, parsed and never run as Python."""

import ast
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from operator import add, mul, sub, truediv
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_LENGTH = 200
NUMBER, VARIABLE, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, NEGATE, SQRT, EXP, LOG, SIN, COS, TANH, ABS = range(
    15
)

_OPERATORS = {ast.Add: ADD, ast.Sub: SUBTRACT, ast.Mult: MULTIPLY, ast.Div: DIVIDE, ast.Pow: POWER}
_FUNCTIONS = {"sqrt": SQRT, "exp": EXP, "log": LOG, "sin": SIN, "cos": COS, "tanh": TANH, "abs": ABS}
_CONSTANTS = {"pi": np.pi, "e": np.e}
_BINARY = {ADD: np.add, SUBTRACT: np.subtract, MULTIPLY: np.multiply, DIVIDE: np.divide, POWER: np.power}
_EXACT: dict[int, Any] = {ADD: add, SUBTRACT: sub, MULTIPLY: mul, DIVIDE: truediv, POWER: pow}
_UNARY = {NEGATE: np.negative} | {code: getattr(np, name) for name, code in _FUNCTIONS.items()}


@dataclass(frozen=True)
class Formula:
    """`text` is the same for every spelling of a formula. `steps` are (code, number), in postfix order."""

    text: str
    steps: tuple[tuple[int, float], ...]

    def __call__(self, variable: NDArray[np.float64] | float = 0.0) -> NDArray[np.float64]:
        stack: list[NDArray[np.float64]] = []
        with np.errstate(all="ignore"):
            for code, number in self.steps:
                if code in (NUMBER, VARIABLE):
                    stack.append(np.full(np.shape(variable), number if code == NUMBER else variable))
                elif code in _BINARY:
                    right = stack.pop()
                    stack.append(_BINARY[code](stack.pop(), right))
                else:
                    stack.append(_UNARY[code](stack.pop()))
        return stack[0]


def respelt(text: str) -> str:
    return " ".join(text.split()).replace("^", "**").replace("−", "-")


@lru_cache(maxsize=4096)
def parse(text: str, variable: str | None = None) -> Formula:
    """Raise ValueError for anything but arithmetic in numbers and `variable`."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"a formula may have at most {MAX_LENGTH} characters, and this has {len(text)}")
    try:
        tree = ast.parse(respelt(text), mode="eval").body
        steps = _postfix(tree, variable)
    except (SyntaxError, ValueError, OverflowError, MemoryError, RecursionError):
        names = ", ".join([*filter(None, [variable]), *_CONSTANTS])
        raise ValueError(
            f"{text!r} is not arithmetic; allowed are numbers, {names}, + - * / **, "
            f"brackets and {', '.join(_FUNCTIONS)}"
        ) from None
    return Formula(ast.unparse(tree), tuple(steps))


def _postfix(node: ast.expr, variable: str | None) -> list[tuple[int, float]]:
    """Also respells the tree in place, so that `1.0*K` and `1 * k` are one formula."""
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            number = float(value)
            node.value = int(number) if number.is_integer() and number < 1e15 else number
            return [(NUMBER, number)]
        case ast.Name(id=name) if name.lower() in (variable, *_CONSTANTS):
            node.id = name.lower()
            return [(VARIABLE, 0.0) if node.id == variable else (NUMBER, _CONSTANTS[node.id])]
        case ast.UnaryOp(op=ast.UAdd()):
            return _postfix(node.operand, variable)
        case ast.UnaryOp(op=ast.USub()):
            return [*_postfix(node.operand, variable), (NEGATE, 0.0)]
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            return [
                *_postfix(node.left, variable),
                *_postfix(node.right, variable),
                (_OPERATORS[type(op)], 0.0),
            ]
        case ast.Call(func=ast.Name() as name, args=[argument], keywords=[]) if name.id.lower() in _FUNCTIONS:
            name.id = name.id.lower()
            return [*_postfix(argument, variable), (_FUNCTIONS[name.id], 0.0)]
    raise ValueError


def exact_value(text: str) -> Fraction | None:
    """In fractions, if the text has nothing but numbers, + - * / and whole powers."""
    source = respelt(text)

    def value(node: ast.expr) -> Fraction:
        match node:
            case ast.Constant(value=int() | float() as number) if number == 0 or 1e-300 < number < 1e300:
                return Fraction(ast.get_source_segment(source, node) or "") if number else Fraction()
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                return value(node.operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                left, right = value(node.left), value(node.right)
                digits = abs(right) * max(abs(left.numerator), left.denominator).bit_length()
                if not isinstance(op, ast.Pow) or (right.denominator == 1 and digits < 4096):
                    return _EXACT[_OPERATORS[type(op)]](left, right)
        raise ValueError

    try:
        return value(ast.parse(source, mode="eval").body)
    except (SyntaxError, ValueError, ZeroDivisionError, RecursionError):
        return None


def tidy(number: float) -> float:
    """Without the last digits, so that a computed 0.001 names the same run as a typed one."""
    return float(f"{number:.12g}")


def nearest_whole(number: float) -> int:
    return int(np.floor(number + 0.5))
