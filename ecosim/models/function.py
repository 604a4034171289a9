"""Makes a model of one function, from parameters and a random generator to numbers by name."""

import ast
import inspect
import textwrap
from collections.abc import Callable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, ClassVar, get_type_hints

import numpy as np
from pydantic import create_model

from ecosim.errors import InputError, RunFailedError
from ecosim.models.base import Chunk, Model, Outcome, Parameters, State
from ecosim.values import Number, Whole, describe

Function = Callable[..., Mapping[str, Any]]
_GENERATOR = "rng"
_READ_AS: dict[object, object] = {float: Number, int: Whole}


def _numbers(given: object, name: str) -> dict[str, float]:
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise RunFailedError(f"{name} must return a dictionary of numbers by name, not {describe(given)}")
    for key, value in given.items():
        if not isinstance(value, Real | np.bool_):
            raise RunFailedError(f"{name} must return one number as {key}, not {describe(value)}")
    return {key: float(value) for key, value in given.items()}


class FunctionModel(Model[Parameters]):
    """It keeps no records and no checkpoints, so each run should be short."""

    function: ClassVar[Any]
    generator: ClassVar[str]  # the name of that argument
    records: ClassVar = {}

    def start(self, p: Parameters, seed: np.random.SeedSequence) -> State:
        return {"seed": seed.generate_state(4, np.uint64)}

    def advance(self, p: Parameters, state: State) -> Chunk:
        return Chunk({}, 1.0)

    def finish(self, p: Parameters, state: State) -> Outcome:
        given = self.function(**dict(p), **{self.generator: np.random.default_rng(state["seed"])})
        return Outcome({}, _numbers(given, self.name))


def _written_names(function: Function) -> list[str]:
    """Those of the dictionaries that it returns, if each is written out."""
    with suppress(OSError, SyntaxError):
        tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
        names = list[object]()
        for returned in (node.value for node in ast.walk(tree) if isinstance(node, ast.Return)):
            match returned:
                case ast.Dict(keys):
                    names += (key.value if isinstance(key, ast.Constant) else None for key in keys)
                case ast.Call(ast.Name("dict"), [], keywords):
                    names += (keyword.arg for keyword in keywords)
                case _:
                    return []
        if all(isinstance(name, str) for name in names):
            return list(dict.fromkeys(map(str, names)))
    return []


def _tried_names(function: Function, generator: str) -> list[str]:
    """From one call with the defaults."""
    try:
        return list(_numbers(function(**{generator: np.random.default_rng(0)}), function.__name__))
    except Exception as error:
        advice = 'Give each parameter a default, or end it with `return {"name": value}`'
        raise InputError(f"cannot learn what {function.__name__} returns: {error}. {advice}") from error


def model_of(function: Function) -> type[Model]:
    name, hints = function.__name__, get_type_hints(function, include_extras=True)
    arguments = dict(inspect.signature(function).parameters)
    generator = next(
        (key for key in arguments if key == _GENERATOR or hints.get(key) is np.random.Generator), None
    )
    if not generator:
        raise InputError(f"the model {name} needs an argument `{_GENERATOR}`, for its random generator")
    del arguments[generator]
    fields: dict[str, Any] = {}
    for key, argument in arguments.items():
        if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            raise InputError(f"each parameter of the model {name} needs a name of its own, unlike {argument}")
        has_default = argument.default is not argument.empty
        kind = hints.get(key, type(argument.default) if has_default else float)
        fields[key] = (_READ_AS.get(kind, kind), argument.default if has_default else ...)
    names = _written_names(function) or _tried_names(function, generator)
    members = {
        "__module__": function.__module__,
        "__doc__": function.__doc__ or name,
        "name": name,
        "function": staticmethod(function),
        "generator": generator,
        "parameters": create_model(name, __base__=Parameters, __module__=function.__module__, **fields),
        "summary": {key: key for key in names},
    }
    return type(name, (FunctionModel,), members)
