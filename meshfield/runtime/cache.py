"""Keep compiled code on disk, so that a bad cache costs a compilation and nothing more."""

import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numba

from meshfield.errors import warn
from meshfield.runtime.turns import taking_turns

Dispatcher: Any = type(numba.njit(lambda: None))
_refusals: list[Exception] = []
# One for all functions, since compiling one compiles those it calls.
_compiler_lock = threading.RLock()


class CachedFunction(Dispatcher):
    """A compiled function whose cache files are read only if they match their checksum.

    numba trusts its files, so a damaged one would raise anything at all, or crash the process.
    """

    def compile(self, signature: Any) -> Any:
        with _compiler_lock, ExitStack() as turn:
            if signature in self.signatures:
                return super().compile(signature)
            with _or_do_without(OSError, RuntimeError):
                if not self._is_sealed():
                    # Another process may be compiling it, and its files are then not damaged.
                    turn.enter_context(taking_turns(self._seal.with_suffix(".lock")))
                    self._drop_damaged_files()
                self.enable_caching()
            # numba holds the code before it saves it, so the last line finds it either way.
            with _or_do_without(OSError):
                super().compile(signature)
                if self.stats.cache_path and self.stats.cache_misses[signature]:
                    self._seal.write_bytes(self._checksum())
            return super().compile(signature)

    @cached_property
    def _seal(self) -> Path:
        folder = str(numba.njit(cache=True)(self.py_func).stats.cache_path)
        source = Path(self.py_func.__code__.co_filename)
        return Path(folder, f"{source.stem}.{self.py_func.__qualname__}.crc")

    def _files(self) -> list[Path]:
        return sorted(self._seal.parent.glob(f"{self._seal.stem}-*.nb[ic]"))

    def _checksum(self) -> bytes:
        return repr([zlib.crc32(file.read_bytes()) for file in self._files()]).encode()

    def _is_sealed(self) -> bool:
        with suppress(OSError):
            return self._seal.read_bytes() == self._checksum()
        return False

    def _drop_damaged_files(self) -> None:
        if not self._is_sealed():
            for file in (self._seal, *self._files()):
                file.unlink(missing_ok=True)


@contextmanager
def _or_do_without(*failures: type[Exception]) -> Iterator[None]:
    try:
        yield
    except failures as error:
        _refusals.append(error)
        if len(_refusals) == 1:
            cause = getattr(error, "strerror", None) or "no folder can be written"
            warn(
                f"The compiled code cannot be kept ({cause}), so every run compiles it again. "
                "Set NUMBA_CACHE_DIR to a folder that you can write to, with free space."
            )
