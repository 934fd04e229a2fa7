"""Tell a caller how far long work has come."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from meshfield.runtime.forecast import in_words

Progress = Callable[[str, float], None]

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("progress", default=None)
_caller: ContextVar[Progress | None] = ContextVar("caller", default=None)


@contextmanager
def _listening(listener: Callable[[float], None] | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(fraction: float) -> None:
    """Say that this share of the present step is done. The listener may raise, to cancel."""
    if listener := _listener.get():
        listener(fraction)


@contextmanager
def stage(progress: Progress | None, name: str) -> Iterator[None]:
    """Send the reports made inside the block to ``progress(name, fraction)``."""
    token = _caller.set(progress)
    try:
        with _listening(None if progress is None else lambda fraction: progress(name, fraction)):
            report(0.0)
            yield
            report(1.0)
    finally:
        _caller.reset(token)


def aside(name: str) -> AbstractContextManager[None]:
    """A stage of its own within the present one, for work that could not be counted beforehand."""
    return stage(_caller.get(), name)


def part_of(progress: Progress | None, run: slice, count: int) -> Progress | None:
    """`progress` for the items `run` among `count`, whose fractions become those of the whole."""
    if progress is None:
        return None
    return lambda name, done: progress(name, (run.start + done * (run.stop - run.start)) / count)


@contextmanager
def step(index: float, count: float, length: float = 1) -> Iterator[None]:
    """Make the block steps `index` to ``index + length`` of the `count` in the present one."""
    outer = _listener.get()
    with _listening(None if outer is None else lambda done: outer((index + done * length) / count)):
        yield


class TimeLeft:
    """Extrapolates each stage from its pace over the latest third of its time.

    Its start may have been slow, for compiling, or quick, for a step that is counted too high.
    """

    def __init__(self) -> None:
        self.started = 0.0
        self._stages: dict[str, tuple[float, deque[tuple[float, float]]]] = {}

    def __call__(self, stage: str, fraction: float) -> str:
        """Text such as ", 1:05 left", or none while it is too early to tell."""
        now, known = time.monotonic(), self._stages.get(stage)
        if known is None or fraction == 0 or fraction < known[1][-1][1]:
            known = self._stages[stage] = now, deque([(now, fraction)])
        self.started, marks = known
        window = max((now - self.started) / 3, 1)
        if now - marks[-1][0] > window / 50:
            marks.append((now, fraction))
        while len(marks) > 1 and marks[1][0] <= now - window and marks[1][1] < fraction:
            marks.popleft()
        then, done = marks[0]
        if now - then < 1 or fraction <= done:
            return ""
        seconds = round((now - then) * (1 - fraction) / (fraction - done))
        if seconds >= 5400:
            return f", {in_words(seconds)} left"
        return f", {seconds // 60}:{seconds % 60:02} left"


class TerminalBar:
    """The bar of ``progress=True``: one line on standard error, wiped when the stage ends."""

    def __init__(self) -> None:
        self._time_left, self._width = TimeLeft(), 0

    def __call__(self, name: str, fraction: float) -> None:
        left = self._time_left(name, fraction)
        line = f"{name} [{'#' * int(20 * fraction):20}] {fraction:4.0%}{left}"
        self._width = width = max(self._width, len(line))
        sys.stderr.write(f"\r{line:<{width}}" if fraction < 1 else f"\r{' ' * width}\r")
        sys.stderr.flush()
