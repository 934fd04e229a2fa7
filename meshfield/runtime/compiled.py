"""The one way in which functions are compiled."""

from collections.abc import Callable
from typing import Any

import numba

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    options |= _OPTIONS | {"nogil": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No writable cache folder: compile in every process instead.
        return numba.njit(**options)(function)


def jit(function: Callable[..., Any]) -> Any:
    """Compile on first use, cache on disk, and release the GIL while running.

    Threads come from `runtime.threads`, not from numba's ``parallel=True``, which compiles
    slowly, cannot be interrupted, and aborts when two Python threads enter it.
    """
    return _cached(function)


def jit_in_place(function: Callable[..., Any]) -> Any:
    """Like `jit`, for a function that allocates nothing.

    It needs no reference counts, which are atomic and would be paid for every slice of an array.
    """
    return _cached(function, _nrt=False)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that only compiled code calls, into its callers.

    It gets no Python wrapper and no reference counting, which shortens both its compilation
    and its calls. So it cannot allocate arrays.
    """
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return numba.njit(**options)(function)
