"""Working memory that a thread keeps from one piece of work to the next.

The system clears every page that it hands out, which can take as long as the work on it.
"""

import math
import threading

import numpy as np

from meshfield.runtime.simd import aligned


class Scratch(threading.local):
    """One float32 array for each thread, which is freed with this object or with the thread."""

    _held = np.empty(0, np.float32)

    def empty(self, *shape: int) -> np.ndarray:
        """An aligned array of any values. It overwrites the last one that this thread took."""
        size = math.prod(shape)
        if size > len(self._held):
            self._held = aligned(np.empty, size + size // 2)
        return self._held[:size].reshape(shape)

    def zeros(self, *shape: int) -> np.ndarray:
        """The same as `empty`, cleared."""
        array = self.empty(*shape)
        array.fill(0)
        return array
