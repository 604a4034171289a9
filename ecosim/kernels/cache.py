"""Keeps compiled kernels on disk. Whatever is wrong with the cache costs a compile, and nothing more.

numba's own cache will not do. It misses an edit to a callee in another file, moves to `__pycache__` where
it cannot write, and raises or crashes on a damaged file.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from platformdirs import user_cache_path

from ecosim.versions.codehash import code_hash

_CHECK_BYTES = 32


class KernelCache(NullCache):
    """A file for each kernel, named for all that its machine code depends on, and led by a checksum."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name, self._code = function.__qualname__, code_hash(function.__module__)
        self._module = function.__module__

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = (numba.__version__, llvmlite.__version__, np.__version__, sys.version)
        arguments = sigutils.normalize_signature(signature)[0]
        key = repr((self._module, self._name, arguments, codegen.magic_tuple(), versions))
        folder = Path(numba.config.CACHE_DIR or user_cache_path("ecosim"))
        return folder / self._code / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            data = self._path(signature, context.codegen()).read_bytes()
            if hashlib.sha256(data[_CHECK_BYTES:]).digest() == data[:_CHECK_BYTES]:
                saved_for, parts = pickle.loads(data[_CHECK_BYTES:])
                return CompileResult._rebuild(context, *parts) if saved_for == signature else None
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        with suppress(Exception):
            path, data = self._path(signature, compiled.codegen), dumps((signature, compiled._reduce()))
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch = path.with_name(f".{uuid.uuid4().hex}")
            try:
                scratch.write_bytes(hashlib.sha256(data).digest() + data)
                scratch.replace(path)
            finally:
                scratch.unlink(missing_ok=True)
