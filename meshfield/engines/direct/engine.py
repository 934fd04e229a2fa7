"""The direct engine: the model's formula, summed over neighbours."""

from dataclasses import dataclass

from meshfield.engines.direct.field import ConvolutionField
from meshfield.engines.engine import Engine, Model


@dataclass(frozen=True)
class Direct(Engine):
    """Sum ``Σ k(|sᵢ − s|)·ξᵢ / sqrt(Σ k²)`` over the noise points within the kernel's reach.

    A kernel that ends is summed exactly, to float32 round-off. An endless one is within about
    1e-4 of a standard deviation, as an RMS: it is cut there, or summed on a lattice if it is wide.

    Examples
    --------
    >>> import meshfield as mf
    >>> square = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2, 3]]
    >>> mf.simulate(square, mf.Bernstein(3.0), engine=Direct(), seed=1).shape
    (4,)
    """

    name = "direct"

    def _prepare(self, model: Model) -> ConvolutionField:
        return ConvolutionField(model)
