"""Reads a study's analyses, and checks their options against the functions' signatures."""

import inspect
from functools import cache
from typing import Any, get_type_hints

from pydantic import BaseModel, ConfigDict, create_model

from ecosim.campaign.document import Node, blame
from ecosim.models.base import Model
from ecosim.registry import analysis_names, get_analysis, resolve
from ecosim.values.validation import KeyFault, match_name, validate

_RANGES = [("fit_from", "fit_to"), ("start", "stop")]


@cache
def options_schema(name: str) -> type[BaseModel]:
    function = resolve(get_analysis(name).compute)
    hints = get_type_hints(function, include_extras=True)
    fields: dict[str, Any] = {
        key: (hints.get(key, Any), ... if option.default is option.empty else option.default)
        for key, option in list(inspect.signature(function).parameters.items())[1:]
    }
    return create_model(name, __config__=ConfigDict(extra="forbid"), **fields)


def _read_options(name: str, node: Node, model: Model[Any], replicates: int) -> dict[str, Any]:
    schema, kind = options_schema(name), f"option of {name}"
    given = node.named(schema.model_fields, kind)
    values = {key: option.read_for(schema.model_fields[key]) for key, option in given.items()}
    if "columns" in given and "series" in model.records:
        columns = [column for column in model.records["series"] if column != "time"]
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


def read_analyses(node: Node | None, model: Model[Any], replicates: int) -> dict[str, dict[str, Any]]:
    """Options by analysis. An item is a name, or a mapping from names to options."""
    chosen: dict[str, dict[str, Any]] = {}
    for item in node.items() if node else ():
        bare = (
            {item.plain(): Node(None, item.file, item.line, item.key)}
            if isinstance(item.value, str)
            else None
        )
        for given, options in (bare or item.entries()).items():
            with blame(options):
                analysis = get_analysis(given)
                if not analysis.suits(model):
                    allowed = ", ".join(analysis_names(model))
                    raise ValueError(
                        f"the analysis {analysis.name} does not apply to {model.name}; allowed: {allowed}"
                    )
                if analysis.name in chosen:
                    raise ValueError(f"the analysis {analysis.name} is given twice")
                chosen[analysis.name] = _read_options(analysis.name, options, model, replicates)
    return {"summary": {}} | chosen
