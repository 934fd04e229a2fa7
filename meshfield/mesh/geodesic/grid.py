"""Find the places near a point, cube by cube."""

import numpy as np


class Grid:
    """Places sorted into cubes as wide as the largest reach and a `margin`."""

    def __init__(self, places: np.ndarray, margin: float) -> None:
        xyz, reach = places["xyz"], places["reach"].max() + margin
        self.low, self.high = xyz.min(axis=0) - reach, xyz.max(axis=0) + reach
        self.width = max(reach * (1 + 1e-6), (self.high - self.low).max() / 2**20)
        keys = self.keys(xyz)
        self.order = np.argsort(keys, kind="stable")
        self.places, self._sorted_keys = places[self.order], keys[self.order]

    def keys(self, xyz: np.ndarray) -> np.ndarray:
        """The number of each point's cube. Cubes in a column along z have successive numbers."""
        return ((xyz - self.low) / self.width + 1).astype(np.int64) @ np.array([2**42, 2**21, 1])

    def runs(self, xyz: np.ndarray) -> np.ndarray:
        """``(points, 9, 2)``: the stretches of `places` in the 27 cubes round each point."""
        cubes, cube = np.unique(self.keys(xyz), return_inverse=True)
        steps = np.array([-1, 0, 1])
        columns = cubes[:, None] + (steps[:, None] * 2**42 + steps * 2**21).ravel()
        return np.searchsorted(self._sorted_keys, columns[:, :, None] + np.array([-1, 2]))[cube]


def candidates(runs: np.ndarray) -> np.ndarray:
    """How many places each point's `runs` hold."""
    return (runs[:, :, 1] - runs[:, :, 0]).sum(axis=1)
