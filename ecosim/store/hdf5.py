"""How ecosim opens HDF5 files and lays out datasets."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from io import FileIO
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ecosim._typing import Array
from ecosim.errors import StoreError
from ecosim.store.files import written_aside

FORMAT_VERSION = 1
_CHUNK_BYTES = 1 << 18
_SCALAR = h5py.h5s.create(h5py.h5s.SCALAR)


class NewerFormatError(StoreError):
    """The file is sound, but a later ecosim wrote it."""


class _Sink(FileIO):
    """Holds back a write error until HDF5 has closed the file, as the library can crash on meeting one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        size = len(view)
        try:
            while view and not self.failure:
                view = view[super().write(view) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def create(path: Path, sync: bool = False) -> Iterator[h5py.File]:
    """The HDF5 1.10 format, whose metadata carries checksums."""
    with written_aside(path, sync) as scratch, _Sink(scratch, "w+") as sink:
        try:
            with h5py.File(sink, "w", libver=("v110", "v110"), rdcc_nbytes=2 * _CHUNK_BYTES) as file:
                write_attributes(file["/"], {"format_version": FORMAT_VERSION})
                yield file
        finally:
            if sink.failure:
                raise sink.failure


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Files are never changed once named, so readers need no lock."""
    try:
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError as error:
            if "locking flag" not in str(error):
                raise
            file = h5py.File(path, "r")  # the user has it open too, and HDF5 insists on the same flags
        with file:
            if "format_version" not in file.attrs:
                raise StoreError(f"{path.resolve()} is an HDF5 file, but not one of ecosim's")
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise NewerFormatError(f"{path} has format version {version}; upgrade ecosim to read it")
            yield file
    except StoreError:
        raise
    except (OSError, KeyError, RuntimeError) as error:
        if number := getattr(error, "errno", None):
            raise StoreError(number, f"cannot read {path.resolve()}: {os.strerror(number)}") from None
        raise StoreError(
            f"{path.resolve()} is damaged ({error}). Once it is out of runs/, its runs are computed again"
        ) from None


@cache
def _types(kind: Any) -> tuple[Any, Any, Any]:
    dtype = h5py.string_dtype() if issubclass(kind, str) else np.dtype(kind)
    return dtype, h5py.h5t.py_create(dtype, logical=True), h5py.h5t.py_create(dtype)


def write_attributes(item: h5py.HLObject, values: dict[str, Any]) -> None:
    """New scalar attributes. `attrs.update` takes thrice as long, and would lead a short run's cost."""
    for name, value in values.items():
        dtype, stored, in_memory = _types(value.__class__)
        h5py.h5a.create(item.id, name.encode(), stored, _SCALAR).write(np.array(value, dtype), in_memory)


def write_rows(dataset: h5py.Dataset, start: int, block: Array) -> None:
    if block.shape == dataset.shape:
        dataset.id.write(h5py.h5s.ALL, h5py.h5s.ALL, np.asarray(block, order="C"))
    else:
        dataset[start : start + len(block)] = block


def new_dataset(
    group: h5py.Group, name: str, shape: tuple[int, ...], dtype: Any, description: str
) -> h5py.Dataset:
    if shape:
        across = tuple(max(size, 1) for size in shape[1:])
        rows = _CHUNK_BYTES // (np.dtype(dtype).itemsize * math.prod(across))
        options: dict[str, Any] = {
            "chunks": (max(1, min(rows, shape[0])), *across),
            "maxshape": None if all(shape) else (None,) * len(shape),
            "fletcher32": True,
        }
        if math.prod(shape) > 64:
            options |= {"shuffle": True, "compression": "gzip", "compression_opts": 1}
    else:  # a scalar can have no filter, so it goes in the header, which has a checksum
        options = {"dcpl": h5py.h5p.create(h5py.h5p.DATASET_CREATE)}
        options["dcpl"].set_layout(h5py.h5d.COMPACT)
    dataset = group.create_dataset(name, shape, dtype, **options)
    write_attributes(dataset, {"description": description})
    return dataset


def write_array(group: h5py.Group, name: str, values: Any, description: str) -> None:
    array = np.asarray(values)
    if array.dtype.kind in "UO":  # fixed length, since a checksum would not cover variable-length text
        array = np.array([str(text).encode() for text in array], dtype="S")
        array = array.view(h5py.string_dtype("utf-8", array.itemsize))
    new_dataset(group, name, array.shape, array.dtype, description)[...] = array


def read_array(dataset: h5py.Dataset) -> Array:
    values = dataset[...]
    return np.char.decode(values, "utf-8") if values.dtype.kind == "S" else values
