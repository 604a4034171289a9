"""A figure's numbers as a LaTeX table, which needs no package. Users' text stays text."""

import math
import re
import unicodedata
from collections.abc import Sequence

from ecosim.figures.labels import GREEK
from ecosim.values.text import split_maths, with_error

_ESCAPES = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "−": "$-$",
    "∞": r"$\infty$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "→": r"$\to$",
    "√": r"$\surd$",
    "⁻": "$^{-}$",
    "–": "--",
    "…": r"\ldots{}",
}
_LATIN = re.compile("[ -~±×·¹²³°À-ÏÑ-Ýß-ïñ-ýÿ]")  # which LaTeX has without a package


def _character(char: str) -> str:
    if char in _ESCAPES or _LATIN.fullmatch(char):
        return _ESCAPES.get(char, char)
    if char.isspace():
        return " "
    words = unicodedata.name(char, "").lower().replace("lamda", "lambda").split()
    if words[:3] == ["greek", "small", "letter"] and words[-1] in GREEK:
        return f"$\\{words[-1]}$"
    return f"{{[}}U+{ord(char):04X}{{]}}"


def text(label: str) -> str:
    """Formulas between $ signs stay formulas. `check` has seen that they hold nothing but mathematics."""
    parts = []
    for part, is_maths in split_maths(label):
        if is_maths and part.isascii():
            parts.append("$" + re.sub(r"(?<!\\)([%#&])", r"\\\1", part) + "$")
        else:
            parts += map(_character, part)
    return "".join(parts)


def number(value: float, error: float = math.nan) -> str:
    """Rounded to two digits of the error."""
    if not math.isfinite(value):
        return "--"
    spelt = with_error(value, error).replace("±", r"\pm")
    return "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", spelt) + "$"


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Of cells that are LaTeX already."""
    head, *body = (" & ".join(cells) + r" \\" for cells in (headings, *rows))
    opening = rf"\begin{{tabular}}{{{'l' * len(headings)}}}"
    return "\n".join([opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])
