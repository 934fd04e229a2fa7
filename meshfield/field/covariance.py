"""The covariance of a model's output, estimated from an ensemble."""

import numpy as np

from meshfield.field.sampler import Sampler, require_matrix
from meshfield.field.targets import Places
from meshfield.mesh.typed import FloatArray
from meshfield.runtime.checks import checked_count


def ensemble_covariance(
    sim: Sampler, a: Places, b: Places = None, *, realizations: int = 1024, seed: int = 0
) -> FloatArray:
    """The sample covariance of realizations: the paper's route for any surface.

    For a Gaussian field of unit variance, its standard error is √((1 + ρ²) / realizations).

    Parameters
    ----------
    sim : Simulator or Posterior
    a, b : (n, 3) array or mesh
        Two sets of places. By default `b` is `a`. At `b`, one batch is held at a time.
    realizations, seed : int
        The ensemble.

    Returns
    -------
    array of shape (len(a), len(b))

    Examples
    --------
    >>> import meshfield as mf
    >>> square = [[0, 0, 0], [9, 0, 0], [9, 9, 0], [0, 9, 0]], [[0, 1, 2, 3]]
    >>> sim = mf.Simulator(square, mf.Bernstein(2.0), engine=mf.Direct())
    >>> bool(abs(ensemble_covariance(sim, [[4, 4, 0]], [[5, 4, 0]])[0, 0] - 0.556) < 0.15)
    True
    """
    count = checked_count(realizations, "The number of realizations", 2)
    every_a = None if b is None else sim.sample(seed, count, 0, a)
    shifts: list[np.ndarray] = []
    sum_a = sum_b = products = np.zeros(())
    for first, of_b in sim.batches(seed, count, 0, a if b is None else b):
        of_a = of_b if every_a is None else every_a[first : first + len(of_b)]
        require_matrix(of_a.shape[1], of_b.shape[1])
        shifts = shifts or [of_a[0].copy(), of_b[0].copy()]  # A large mean would cancel digits.
        of_a, of_b = of_a - shifts[0], of_b - shifts[1]
        sum_a, sum_b = sum_a + of_a.sum(axis=0), sum_b + of_b.sum(axis=0)
        products = products + of_a.T @ of_b
    return np.asarray((products - np.outer(sum_a, sum_b) / count) / (count - 1))
