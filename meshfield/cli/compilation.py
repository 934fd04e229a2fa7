"""Say why a first run is slow, and make the later ones start quickly."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numba
from numba.core import event

MESSAGE = "Compiling for this machine. It takes up to half a minute, and is kept for later runs."
# `without_the_compiler` leans on numba's internals, so other releases start the ordinary way.
CHECKED_NUMBA_RELEASES = {(0, 68)}


class _Announcer(event.Listener):
    def __init__(self, say: Callable[[str], None]) -> None:
        self._pending = [say]

    def on_start(self, compilation: Any) -> None:
        # Loading from the cache raises no such event, but numba's own small helpers do.
        if self._pending and compilation.data["dispatcher"].__module__.startswith("meshfield."):
            self._pending.pop()(MESSAGE)

    def on_end(self, compilation: Any) -> None:
        pass


def announce_compilation(say: Callable[[str], None]) -> AbstractContextManager[Any]:
    """Call `say` once, if one of our functions starts to compile inside the block."""
    return event.install_listener("numba:compile", _Announcer(say))


@contextmanager
def without_the_compiler() -> Iterator[None]:
    """Inside the block, load cached code without first importing all of numba's compiler.

    That import is a fifth of a short run. Cached code needs only the symbols of the runtime and
    of hashing, and a real compilation imports the rest by itself.
    """
    if numba.version_info.short not in CHECKED_NUMBA_RELEASES:
        yield
        return
    from numba.core.caching import Cache
    from numba.core.runtime import rtsys
    from numba.cpython import hashing  # noqa: F401

    def load_overload(cache: Any, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    ordinary, Cache.load_overload = Cache.load_overload, load_overload  # type: ignore[method-assign,assignment]
    try:
        yield
    finally:
        Cache.load_overload = ordinary  # type: ignore[method-assign]
