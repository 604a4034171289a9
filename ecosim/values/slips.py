"""Text that is sound arithmetic, but more likely a slip of the pen."""

import re

from ecosim.values import to_number, to_whole
from ecosim.values.text import show

_NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = rf"{_NUMBER}(?:(?:\*\*|\^)-?{_NUMBER})?"
_SIGNED = re.compile(rf"[-+]?{_TERM}")


def _likely_meaning(text: str) -> str:
    if re.fullmatch(rf"[-+]?{_TERM}(\s+[-+]{_TERM})+", text):
        return f"For several values, put commas between them: [{', '.join(_SIGNED.findall(text))}]"
    if span := re.fullmatch(rf"(-?{_NUMBER})-(-?{_NUMBER})", text):
        return f"For a span, write {{from: {span[1]}, to: {span[2]}, step: …}}"
    if re.fullmatch(rf"-?{_NUMBER}(\s*-\s*-?{_NUMBER})+", text):
        values = ", ".join(re.split(r"\s+-\s+", text) if " - " in text else re.findall(_NUMBER, text))
        return f"For several values, indent each item of the list alike, or write [{values}]"
    if re.fullmatch(rf"{_NUMBER}(\s*/\s*{_NUMBER}){{2,}}", text):
        return f"For several values, write [{', '.join(re.findall(_NUMBER, text))}]"
    return ""


def doubt(text: str, joined_lines: bool = False) -> str:
    """A warning, with the value that is read and the likely meaning, or nothing."""
    text = text.strip().replace("−", "-")
    if _SIGNED.fullmatch(text) and len(text) < 16:
        return ""
    try:
        value = to_number(text)
    except ValueError:
        return ""
    advice = _likely_meaning(text)
    if joined_lines and not advice and re.search(r"\s-", text):
        advice = "For several values, check the list's commas and indentation"
    if advice:
        read = show(float(f"{value:.12g}"))
        return f"{text} is read as the one value {read}. {advice}. For arithmetic, write ({text})"
    if (
        value.is_integer()
        and not text.isdecimal()
        and (exact := to_whole(text)) != value
        and abs(value) < 2**64
    ):
        return (
            f"as a whole number, {text} is {exact}. Release 0.1.0 read {value:.0f}; write that for its runs"
        )
    return ""
