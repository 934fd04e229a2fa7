"""The one way in which functions are compiled."""

import os
import sys
import zlib
from collections.abc import Callable
from typing import Any

import numba

from meshfield.runtime.cache import CachedFunction, Dispatcher

_BLAS = "scipy.linalg.cython_blas"


def _options(**hints: bool) -> dict[str, Any]:
    """Our options, and the `hints` that this numba knows: they are internal, and only save time."""
    known = getattr(getattr(Dispatcher, "targetdescr", None), "options", None)
    hints["no_cfunc_wrapper"] = True
    return {"error_model": "numpy"} | {k: v for k, v in hints.items() if hasattr(known, k)}


def _borrowed_modules(name: str, found: set[str]) -> None:
    """Add the modules whose compiled functions module `name` has imported, and theirs in turn."""
    for value in list(vars(sys.modules[name]).values()):
        if isinstance(value, Dispatcher) or type(value).__module__.startswith("numba."):
            owner = getattr(value, "__module__", "")
            if owner.startswith("meshfield.") and owner not in found:
                found.add(owner)
                _borrowed_modules(owner, found)


def _stamp(module: str) -> str:
    """Changes when a file does whose code is compiled into that of `module`."""
    borrowed = {module}
    _borrowed_modules(module, borrowed)
    files = (os.stat(sys.modules[name].__file__ or "") for name in sorted(borrowed - {module}))
    return f"{zlib.crc32(repr([(file.st_mtime, file.st_size) for file in files]).encode()):x}"


def _cached(function: Callable[..., Any], **hints: bool) -> Any:
    # numba watches only the function's own file, so an upgrade could leave old helpers compiled
    # in. It names the cache after the function.
    function.__qualname__ += f"_{_stamp(function.__module__)}"
    options = _options(**hints) | {"nopython": True, "nogil": True}
    return CachedFunction(function, locals={}, targetoptions=options)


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
    return numba.njit(**_options(forceinline=True, no_cpython_wrapper=True, _nrt=False))(function)


def start_without_blas() -> None:
    """Make numba's first call, and keep it from importing scipy.linalg: an eighth of a short run.

    It only wants to know whether its ``np.convolve`` and ``np.correlate`` may use BLAS, and we
    compile neither. The answer holds for the whole process, so this is not for the library.
    """
    if _BLAS in sys.modules:
        return
    sys.modules[_BLAS] = None  # type: ignore[assignment]  # Importing it now fails at once.
    try:
        _nothing()
    finally:
        del sys.modules[_BLAS]


@jit_in_place
def _nothing() -> None:
    pass
