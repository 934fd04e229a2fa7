"""Refuse at once what cannot fit in memory."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from meshfield.errors import ResourceError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """Bytes this process may use: the least of RAM, a container's cap and ``ulimit -v``."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require_memory(size: float, what: str, cure: str) -> None:
    """Raise `ResourceError` if `what` needs `size` bytes and the machine has too few."""
    if size > 2**26 and size > 0.85 * (limit := memory_limit()):
        raise ResourceError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and there is "
            f"{limit / 1e9:,.1f} GB. {cure}"
        )
