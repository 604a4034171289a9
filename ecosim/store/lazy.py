"""Dictionaries whose columns stay on disk until they are asked for."""

from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecosim.store import hdf5
from ecosim.store.catalogue import Catalogue
from ecosim.store.folder import Folder

_ON_DISK = object()
_Mixins: Any = MutableMapping  # before a dict's own methods, which would reach past ours


def group_name(run_id: str, in_piece: bool = False) -> str:
    return "/run" if in_piece else f"/runs/{run_id}"


@dataclass(slots=True)
class Home:
    """Where a run lies. One that is read from its piece is followed into its bundle when the job ends."""

    path: Path
    run_id: str
    in_piece: bool = False

    @contextmanager
    def opened(self) -> Iterator[Any]:
        if self.in_piece and not self.path.exists():
            folder = Folder(self.path.parent.parent)
            if entry := Catalogue(folder).by_id.get(self.run_id):
                self.path, self.in_piece = folder.bundle(entry.bundle), False
        with hdf5.reading(self.path) as file:
            yield file[group_name(self.run_id, self.in_piece)]


class StoredGroup(_Mixins, dict[str, Any]):
    """It is a `dict`, since pandas and others take any other mapping for a list of its keys.

    `order` has the names as the model declares them. What is assigned to it is kept in memory.
    """

    def __init__(self, home: Home, group: str, order: Mapping[str, Any]) -> None:
        self._home, self._group, self._order, self._listed = home, group, order, False

    def _list(self) -> None:
        if not self._listed:
            with self._home.opened() as run:
                names = list(run[self._group])
            ordered = [*(name for name in self._order if name in names), *names]
            dict.update(self, dict.fromkeys(ordered, _ON_DISK))
            self._listed = True

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(f"{name!r} is not among {list(self)}")
        if (held := dict.__getitem__(self, name)) is not _ON_DISK:
            return held
        if self._group == ".":
            self[name] = group = StoredGroup(self._home, name, self._order.get(name, {}))
            group._list()
            return group
        with self._home.opened() as run:
            return hdf5.read_array(run[f"{self._group}/{name}"])

    def __setitem__(self, name: str, value: Any) -> None:
        self._list()
        dict.__setitem__(self, name, value)

    def __delitem__(self, name: str) -> None:
        self._list()
        dict.__delitem__(self, name)

    def __contains__(self, name: object) -> bool:
        self._list()
        return dict.__contains__(self, name)

    def __iter__(self) -> Iterator[str]:
        self._list()
        return dict.__iter__(self)

    def __reversed__(self) -> Iterator[str]:
        return reversed(list(self))

    def __len__(self) -> int:
        self._list()
        return dict.__len__(self)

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
