"""Dictionaries whose columns stay on disk until they are asked for."""

from collections.abc import Iterator, MutableMapping
from typing import Any, Protocol

from ecosim._typing import Array

_ON_DISK = object()
_Mixins: Any = MutableMapping  # before a dict's own methods, which would reach past ours


class Source(Protocol):
    def names(self, row: int, group: str) -> list[str]: ...
    def read(self, row: int, name: str) -> Array: ...


class StoredGroup(_Mixins, dict[str, Any]):
    """It is a `dict`, since pandas and others take any other mapping for a list of its keys.

    What is assigned to it is kept in memory.
    """

    def __init__(self, source: Source, row: int, group: str = ".") -> None:
        self._source, self._row, self._group = source, row, group
        dict.update(self, dict.fromkeys(source.names(row, group), _ON_DISK))

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(f"{name!r} is not among {list(self)}")
        if (held := dict.__getitem__(self, name)) is not _ON_DISK:
            return held
        if self._group == ".":
            self[name] = group = StoredGroup(self._source, self._row, name)
            return group
        return self._source.read(self._row, f"{self._group}/{name}")

    def __iter__(self) -> Iterator[str]:  # its presence keeps `dict(…)` from copying the placeholders
        return dict.__iter__(self)

    __setitem__, __delitem__, __contains__ = dict.__setitem__, dict.__delitem__, dict.__contains__
    __len__, __reversed__ = dict.__len__, dict.__reversed__

    def copy(self) -> dict[str, Any]:
        return {name: self[name] for name in self}

    def __or__(self, other: Any) -> Any:
        return self.copy() | other

    def __ror__(self, other: Any) -> Any:
        return other | self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.copy(),)

    def __repr__(self) -> str:
        return f"<stored {', '.join(self)}>"
