"""A stretch of a file, as HDF5 reads or writes it."""

import os
from io import RawIOBase
from pathlib import Path
from typing import Any


class Window(RawIOBase):
    """It keeps its own position, so forked processes can share it.

    A write error is held back in `failure`, as HDF5 can crash on meeting one.
    """

    failure: OSError | None = None
    _file = -1

    def __init__(self, path: Path, start: int = 0, length: int | None = None, writable: bool = False) -> None:
        self._file = os.open(path, os.O_RDWR | os.O_CREAT if writable else os.O_RDONLY, 0o666)
        self._start, self._place = start, 0
        self.length = 0 if writable else os.fstat(self._file).st_size if length is None else length

    def seek(self, offset: int, whence: int = 0) -> int:
        self._place = offset + (0, self._place, self.length)[whence]
        return self._place

    def tell(self) -> int:
        return self._place

    def readinto(self, buffer: Any) -> int:
        self._place += (count := os.preadv(self._file, [buffer], self._start + self._place))
        return count

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        size, end = len(view), self._place + len(view)
        try:
            while view and not self.failure:
                view = view[os.pwrite(self._file, view, self._start + end - len(view)) :]
        except OSError as error:
            self.failure = error
        self._place, self.length = end, max(self.length, end)
        return size

    def truncate(self, size: int | None = None) -> int:
        self.length = self._place if size is None else size
        try:
            os.ftruncate(self._file, self._start + self.length)
        except OSError as error:
            self.failure = self.failure or error
        return self.length

    def close(self) -> None:
        if not self.closed:
            super().close()
            if self._file >= 0:
                os.close(self._file)
