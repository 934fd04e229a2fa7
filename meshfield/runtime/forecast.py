"""Say how long work will take, before it starts."""

from dataclasses import dataclass

from meshfield.errors import warn
from meshfield.runtime.threads import thread_count

_LONG_SECONDS = 30
_UNITS = (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60))


@dataclass(frozen=True)
class Cost:
    """Seconds on one core, good to a factor of about three; bytes; and how to need less."""

    seconds: float = 0.0
    memory: float = 0.0
    cure: str = ""

    def __add__(self, other: "Cost") -> "Cost":
        cure = max(self, other, key=lambda cost: cost.seconds).cure
        return Cost(self.seconds + other.seconds, self.memory + other.memory, cure)


def in_words(seconds: float) -> str:
    """A duration in the largest unit of which it has about two.

    >>> in_words(50), in_words(200), in_words(3e5)
    ('50 seconds', '3 minutes', '3 days')
    """
    name, length = next((unit for unit in _UNITS if seconds >= 1.5 * unit[1]), ("seconds", 1))
    return f"{seconds / length:,.0f} {name}"


def announce(cost: Cost) -> None:
    """Warn if the work is long."""
    threads = thread_count()
    if (seconds := cost.seconds / threads**0.8) > _LONG_SECONDS:
        memory = f", and {cost.memory / 1e9:,.1f} GB of memory" if cost.memory > 5e8 else ""
        cores = "one thread" if threads == 1 else f"{threads} threads"
        warn(f"This will take roughly {in_words(seconds)} on {cores}{memory}. {cost.cure}".strip())
