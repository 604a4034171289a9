"""One analysis as it is asked for, and what it says of itself before it has seen a run."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, Self

from ecosim.registry import get_analysis, resolve
from ecosim.values.validation import KeyFault
from ecosim.view.points import Point
from ecosim.view.trimming import Discard

if TYPE_CHECKING:
    from ecosim.view.study import StudyView

Options = Mapping[str, Any]
Names = Callable[["StudyView", Options], Iterable[str]]
Places = Callable[["StudyView", Options], Iterable[Point] | None]
Check = Callable[["StudyView", Options], Options]
SUMMARY = "summary"


@dataclass(frozen=True)
class Outline:
    """The rows that an analysis's estimates can have. Of a plugin's, nothing is known."""

    quantities: Names | None = None
    places: Places | None = None
    check: Check | None = None  # raises KeyFault for a design that does not suit; gives settled options
    whole_time: str = ""  # what it rests on, if that was summed over all the recorded time
    of_changes: bool = False  # whether it measures what `changes` do

    def check_discard(self, discard: Discard) -> None:
        if discard and self.whole_time:
            reason = f"{self.whole_time} was summed over all the recorded time; lengthen the warm-up instead"
            raise KeyFault("discard", reason)


def split_name(name: str) -> tuple[str, str]:
    """The analysis and the quantity of `analysis.quantity`, or of a summary value's bare name."""
    analysis, dot, quantity = name.partition(".")
    return (analysis, quantity) if dot else (SUMMARY, name)


@cache
def defaults_of(function: Callable[..., object]) -> Options:
    _, *options = inspect.signature(function).parameters.values()
    return {option.name: None if option.default is option.empty else option.default for option in options}


@dataclass(frozen=True)
class Request:
    """`name` is its `kind`, with any label."""

    name: str
    kind: str
    given: Options = field(default_factory=dict)
    discard: Discard = field(default_factory=Discard)

    @classmethod
    def of(cls, name: str, kind: str, options: Options) -> Self:
        """A plugin that has an option `discard` keeps it."""
        request = cls(name, kind, options)
        if "discard" not in options:
            return request
        if not request.outline.places and "discard" in defaults_of(request.compute):
            return request
        given = {key: value for key, value in options.items() if key != "discard"}
        return cls(name, kind, given, Discard.of(options["discard"]))

    @property
    def compute(self) -> Callable[..., Any]:
        return resolve(get_analysis(self.kind).compute)

    @property
    def outline(self) -> Outline:
        return getattr(self.compute, "outline", Outline())

    @property
    def options(self) -> Options:
        return {**defaults_of(self.compute), **self.given}

    @property
    def sources(self) -> list[str]:
        """The analyses whose estimates it takes."""
        if not get_analysis(self.kind).of_estimates:
            return []
        analyses = [split_name(name)[0] for name in self.given.get("of") or ()]
        return list(dict.fromkeys(analyses)) or [SUMMARY]
