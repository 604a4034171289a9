"""Checks an analysis's options against its function's signature."""

import inspect
from functools import cache
from typing import Any, get_type_hints

from pydantic import BaseModel, ConfigDict, create_model

from ecosim.campaign.document import Node, blame
from ecosim.models.base import Model
from ecosim.registry import get_analysis, resolve
from ecosim.values import Amount
from ecosim.values.validation import KeyFault, match_name, validate
from ecosim.view.requests import Request

_RANGES = [("fit_from", "fit_to"), ("start", "stop")]


@cache
def options_schema(name: str) -> type[BaseModel]:
    function = resolve(get_analysis(name).compute)
    hints = get_type_hints(function, include_extras=True)
    _, *options = inspect.signature(function).parameters.values()  # the first takes the runs
    fields: dict[str, Any] = {}
    for option in options:
        if not option.name.startswith("_"):
            default = ... if option.default is option.empty else option.default  # pydantic's "required"
            fields[option.name] = (hints.get(option.name, Any), default)
    fields.setdefault("discard", (Amount, 0))  # a plugin's analysis is given runs that are cut already
    return create_model(name, __config__=ConfigDict(extra="forbid"), **fields)


def read_options(name: str, node: Node, model: Model, replicates: int) -> dict[str, Any]:
    schema, kind = options_schema(name), f"option of {name}"
    given = node.named(schema.model_fields, kind)
    values = {key: option.read_for(schema.model_fields[key]) for key, option in given.items()}
    columns = [column for column in model.records.get("series", ()) if column != "time"]
    for key in ("above", "below") if Request(name, name).outline.of_changes else ():
        if key in given:
            values[key] = {
                column: level.plain() for column, level in given[key].named(columns, "column").items()
            }
    if "columns" in given and "series" in model.records:
        with blame(given["columns"]):
            values["columns"] = [
                match_name(item.plain(), columns, "column") for item in given["columns"].items()
            ]
    with blame(node, given):
        options = validate(schema, values, kind).model_dump(mode="json", exclude_defaults=True)
        for low, high in _RANGES:
            if (
                options.get(low) is not None
                and options.get(high) is not None
                and options[high] <= options[low]
            ):
                raise KeyFault(high, f"must be above {low}")
    if isinstance(wanted := options.get("replicate"), int) and wanted >= replicates:
        given["replicate"].warn(
            f"there is no replicate {wanted}, as they count from 0 to {replicates - 1}. Replicate 0 is drawn"
        )
    return options
