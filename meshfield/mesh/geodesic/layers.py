"""Keep close layers of a surface apart in the order that its strata follow.

A curve through space hops between the turns of a roll. Its strata are then even over all turns
together but not on each, and along the surface each turn is on its own.
"""

import numpy as np

from meshfield.mesh.geodesic.sets import unite
from meshfield.runtime.compiled import jit_in_place

_LEVELS = (3, 5)
"""Layers are told apart within cubes of an 8th and a 32nd of the mesh's size."""


def layered_order(keys: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Reorder patches so that, in each cube, those that hang together follow one another.

    `keys` are the patches' rising 63-bit places on the curve, and `corners` the welded vertices of
    their triangles. Where each cube holds one layer, the order stays as it is.
    """
    leaders = []
    for level in reversed(_LEVELS):
        leaders.append(np.arange(len(keys)))
        latest = np.full(corners.max() + 1, -1)
        _find_leaders(keys >> 63 - 3 * level, corners, latest, leaders[-1])
    return np.lexsort(leaders)


@jit_in_place
def _find_leaders(
    cubes: np.ndarray, corners: np.ndarray, latest: np.ndarray, leaders: np.ndarray
) -> None:
    """Give each patch the first of its layer. `latest` holds the last patch at each vertex."""
    for patch in range(len(cubes)):
        for corner in range(3):
            other, latest[corners[patch, corner]] = latest[corners[patch, corner]], patch
            if other >= 0 and cubes[other] == cubes[patch]:
                unite(leaders, other, patch)
    for patch in range(len(cubes)):
        leaders[patch] = leaders[leaders[patch]]
