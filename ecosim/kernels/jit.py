"""numba's decorators, as every kernel uses them.

There is no fast-math: NaN stays visible, and sums keep their order on every CPU.
Reference counting is off, so a kernel allocates nothing and passes arrays for free.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from platformdirs import user_cache_path

from ecosim.versions.codehash import code_hash

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """A compiled function that Python calls, cached on disk."""
    # numba's own cache misses an edit to a callee in another file, so the folder is named for all the code.
    root = numba.config.CACHE_DIR
    folder = f"{code_hash(function.__module__)}-{binding.get_host_cpu_name()}-{numba.__version__}"
    numba.config.CACHE_DIR = f"{root or user_cache_path('ecosim')}/{folder}"
    try:
        return cast(F, numba.njit(function, cache=True, nogil=True, **_OPTIONS))
    except RuntimeError:  # no writable folder: compile in each process
        return cast(F, numba.njit(function, nogil=True, **_OPTIONS))
    finally:
        numba.config.CACHE_DIR = root


def routine(function: F) -> F:
    """A compiled function that only kernels call."""
    return cast(F, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def inline(function: F) -> F:
    """A routine that is merged into its callers."""
    return cast(F, numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS))


@inline
def peek(array: Any, index: int) -> Any:
    """`array[index]`, less the test for a negative index."""
    return array[numba.uint64(index)]
