"""Let processes take turns at work that only one of them needs to do."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

CAN_TAKE_TURNS = sys.platform != "win32"
_POLL_SECONDS = 0.02


@contextmanager
def taking_turns(lock: Path, patience: float = 20.0) -> Iterator[None]:
    """Enter the block once no other process is in one with the same `lock` file.

    It only saves work, so it goes ahead after `patience` seconds, as the other may have been
    suspended, and at once where files cannot be locked. The system frees a dead process's lock.
    """
    with ExitStack() as held:
        if CAN_TAKE_TURNS:
            with suppress(OSError):
                _wait_for(held.enter_context(lock.open("ab")).fileno(), patience)
        yield


def _wait_for(descriptor: int, patience: float) -> None:
    import fcntl

    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(_POLL_SECONDS)
