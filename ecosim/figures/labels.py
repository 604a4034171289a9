"""Labels of axes: by a model's symbols, or else by the name itself."""

import re

from ecosim.figures.style import named, plain
from ecosim.models.base import Model
from ecosim.values.text import typeset

_WITH_SYMBOL = re.compile(r"([^$(]* )?(?P<symbol>\$[A-Za-z\\][^$]*\$)( \(.*\))?")  # words, symbol and unit
_LONGEST_LABEL = 45  # characters, beyond which a label is wrapped as plain text
GREEK = {
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu"),
    *("nu", "xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega"),
}


def name_of(name: str, model: Model | None = None) -> str:
    """Of a parameter or a quantity, with its symbol and its unit if the model gives them."""
    name = name.removeprefix("summary.")
    if model and name in model.symbols:
        return typeset(model.symbols[name])
    if name in GREEK or re.fullmatch("[A-Za-z]", name):
        return f"$\\{name}$" if name in GREEK else f"${name}$"
    analysis, _, quantity = name.rpartition(".")
    return plain((f"{quantity} ({analysis})" if analysis else quantity).replace("_", " "), 30)


def symbol_of(name: str, model: Model) -> str:
    """The symbol alone, where the model gives one: μ for "mutation rate $\\mu$"."""
    found = _WITH_SYMBOL.fullmatch(model.symbols.get(name, ""))
    return found["symbol"] if found else name_of(name, model)


def point_label(label: str, model: Model) -> str:
    """For a legend, with each parameter by its symbol. It is empty where a study has one point."""
    if len(label) > _LONGEST_LABEL:
        return plain(label)
    parts = []
    for part in named(label).split(", "):
        name, _, value = part.partition("=")
        is_parameter = value and name in model.parameters.model_fields
        parts.append(f"{symbol_of(name, model)} = {plain(value)}" if is_parameter else plain(part))
    return ", ".join(parts)
