"""Tell a caller how far long work has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[str, float], None]

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("progress", default=None)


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
    with _listening(None if progress is None else lambda fraction: progress(name, fraction)):
        report(0.0)
        yield
        report(1.0)


@contextmanager
def step(index: float, count: float, length: float = 1) -> Iterator[None]:
    """Make the block steps `index` to ``index + length`` of the `count` in the present one."""
    outer = _listener.get()
    with _listening(None if outer is None else lambda done: outer((index + done * length) / count)):
        yield


def show_on_terminal(name: str, fraction: float) -> None:
    """The bar of ``progress=True``: one line on standard error, wiped when the stage ends."""
    line = f"{name} [{'#' * int(20 * fraction):20}] {fraction:4.0%}"
    sys.stderr.write(f"\r{line}" if fraction < 1 else f"\r{' ' * len(line)}\r")
    sys.stderr.flush()
