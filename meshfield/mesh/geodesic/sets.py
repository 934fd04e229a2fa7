"""Disjoint sets of whole numbers, each led by its smallest."""

import numpy as np

from meshfield.runtime.compiled import inline


@inline
def _leader(parents: np.ndarray, member: int) -> int:
    """The smallest of a member's set. `parents` starts with each number as its own."""
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
    return member


@inline
def unite(parents: np.ndarray, one: int, other: int) -> None:
    """Make one set of those of two members."""
    one, other = _leader(parents, one), _leader(parents, other)
    parents[max(one, other)] = min(one, other)
