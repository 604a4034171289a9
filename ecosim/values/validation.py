"""Checks users' keys and values against a pydantic class, and words the faults."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ecosim.errors import InputError
from ecosim.values import describe

M = TypeVar("M", bound=BaseModel)


class KeyFault(InputError):
    """A fault that one key is to blame for. `key` is spelt as the user gave it."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(f"{key}: {reason}" if key else reason)
        self.key, self.reason = key, reason


def match_name(given: Any, allowed: Iterable[str], kind: str) -> str:
    """The allowed name that `given` spells, in any letter case."""
    names = list(allowed)
    if given in names:
        return str(given)
    by_case = {name.lower(): name for name in names}
    text = str(given).strip().lower()
    if text in by_case:
        return by_case[text]
    close = get_close_matches(text, by_case, n=1)
    hint = f"did you mean {by_case[close[0]]!r}? " if close else ""
    raise KeyFault(
        str(given), f"unknown {kind} {describe(given)}; {hint}allowed: {', '.join(names) or 'none'}"
    )


def _numbers(value: Any) -> Any:
    """Read numerals, so that a field typed as a plain int or float takes `1e5` too."""
    if isinstance(value, list | tuple):
        return [_numbers(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, str):
        for convert in (int, float):
            with suppress(ValueError):
                return convert(value)
    return value


@cache
def _takes_text(schema: type[BaseModel]) -> dict[str, bool]:
    return {name: "str" in str(field.annotation) for name, field in schema.model_fields.items()}


def validate(schema: type[M], given: Mapping[str, Any], kind: str) -> M:
    fields = _takes_text(schema)
    spelt, values = {}, {}
    for key, value in given.items():
        name = key if key in fields else match_name(key, fields, kind)
        if name in values:
            raise KeyFault(key, f"{kind} {name!r} is given twice")
        spelt[name], values[name] = key, value if fields[name] else _numbers(value)
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
    cause = fault.get("ctx", {}).get("error")
    name = str(fault["loc"][0]) if fault["loc"] else getattr(cause, "key", "")
    if fault["type"] == "missing":
        reason = "is required"
    else:
        reason = str(
            cause or f"{fault['msg'].replace('Input should', 'must')}, not {describe(fault['input'])}"
        )
    raise KeyFault(spelt.get(name, name), reason.replace("a valid tuple", "a list"))
