"""Checks users' keys and values against a pydantic class, and words the faults."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from ecosim.errors import InputError
from ecosim.values import describe, to_whole
from ecosim.values.datafile import FileFault

_MOST_LISTED = 40  # of the allowed names, in a message
M = TypeVar("M", bound=BaseModel)


class KeyFault(InputError):
    """A fault that one key is to blame for. `key` is spelt as the user gave it."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(f"{key}: {reason}" if key else reason)
        self.key, self.reason = key, reason

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.key, self.reason)


def match_name(given: object, allowed: Iterable[str], kind: str) -> str:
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
    separator = "; " if any("," in name for name in names) else ", "
    listed = separator.join(names[:_MOST_LISTED]) + (" …" if len(names) > _MOST_LISTED else "")
    raise KeyFault(str(given), f"unknown {kind} {describe(given)}; {hint}allowed: {listed or 'none'}")


def _numbers(value: object) -> Any:
    """Read numerals, so that a field typed as a plain int or float takes `1e5` too."""
    if isinstance(value, list | tuple):
        return [_numbers(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, str):
        for convert in (int, float):
            with suppress(ValueError):
                number = convert(value)
                return (
                    to_whole(value) if isinstance(number, float) and 2**53 <= abs(number) < 2**64 else number
                )
    return value


@cache
def _takes_text(schema: type[BaseModel]) -> dict[str, bool]:
    """A data file counts too: its name may be a numeral, and a pandas column must keep its index."""
    kinds = {name: str(field.annotation) for name, field in schema.model_fields.items()}
    return {name: "str" in kind or "DataFile" in kind for name, kind in kinds.items()}


def checked(kind: Any, value: object, name: str) -> Any:
    """One value of a pydantic type, such as an option that is passed from Python."""
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        fault = error.errors()[0]
    raise KeyFault(
        name, str(fault.get("ctx", {}).get("error") or fault["msg"].replace("Input should", "must"))
    )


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
        faults = error.errors()
    # Of the kinds in a union, the one that the value was meant as knows best what is wrong.
    fault = next((one for one in faults if isinstance(one.get("ctx", {}).get("error"), FileFault)), faults[0])
    cause = fault.get("ctx", {}).get("error")
    name = str(fault["loc"][0]) if fault["loc"] else getattr(cause, "key", "")
    if fault["type"] == "missing":
        reason = "is required"
    else:
        reason = str(
            cause or f"{fault['msg'].replace('Input should', 'must')}, not {describe(fault['input'])}"
        )
    raise KeyFault(spelt.get(name, name), reason.replace("a valid tuple", "a list"))
