"""Kernels that a few multiplications give to round-off, as the usual ones all are."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meshfield.kernels.profiles import Profile
from meshfield.kernels.tails import Core

_ROUND_OFF = 1e-6
# The degree, the number of squarings, and whether the distance itself is needed. Cheapest first.
_FORMS = ((2, 0, True), (5, 0, True), (5, 3, False), (5, 3, True))


class ShortForm(NamedTuple):
    """k is the polynomial `terms`, squared once for each item of `squarings`.

    Its argument is the distance in reaches if `root` has an item, and else the square of that.
    The length of a tuple is part of its type, so each form is compiled with no branches.
    """

    terms: tuple[float, ...]
    squarings: tuple[int, ...]
    root: tuple[int, ...]


@lru_cache(maxsize=64)
def short_form(profile: Profile, support: float) -> ShortForm | None:
    """The cheapest form that fits `profile` up to `support`, if any does.

    >>> from meshfield.kernels.profiles import BernsteinProfile
    >>> np.round(short_form(BernsteinProfile((1.0, 0.0, 0.0)), 1.0).terms, 9).tolist()
    [1.0, -2.0, 1.0]
    """
    if isinstance(profile, Core):  # Its round-off counts against the whole kernel, which is larger.
        return ShortForm(profile.terms[0][0], (), (0,))
    x = (1 - np.cos((np.arange(256) + 0.5) * np.pi / 256)) / 2
    values = profile(support * x)
    for degree, squarings, needs_root in _FORMS:
        if squarings and values.min() <= 0:
            continue
        power, basis = 2**squarings, np.vander(x if needs_root else x * x, degree + 1, True)
        base = values ** (1 / power)
        weights = base ** (power - 1)
        terms = np.linalg.lstsq(basis * weights[:, None], base * weights, rcond=None)[0]
        error = np.abs((basis @ terms) ** power - values).max() / np.abs(values).max()
        # Large terms would cancel, and float32 would lose what the fit gains.
        if error < _ROUND_OFF and np.abs(terms).sum() < 9 * np.abs(base).max():
            return ShortForm(tuple(terms.tolist()), (0,) * squarings, (0,) * needs_root)
    return None
