"""The squared kernel of a mixture, as a mixture of the products of all basis pairs."""

from dataclasses import replace

import numpy as np

from meshfield.engines.sites import Sites
from meshfield.kernels.profiles import Profile


def pair_products(profiles: tuple[Profile, ...]) -> tuple[Profile, ...]:
    """kₐ·k_b for a ≤ b."""
    pairs = zip(*np.triu_indices(len(profiles)), strict=True)
    return tuple(profiles[a] * profiles[b] for a, b in pairs)


def with_pair_weights(sites: Sites) -> Sites:
    """The sites with the weights of `pair_products`: (Σ wₐkₐ)² = Σ wₐ·w_b·kₐ·k_b."""
    a, b = np.triu_indices(sites.mixing.shape[1])
    weights = sites.mixing[:, a] * sites.mixing[:, b] * np.where(a == b, 1, 2)
    return replace(sites, mixing=np.ascontiguousarray(weights))


def plane_squares(profiles: tuple[Profile, ...], sites: Sites) -> np.ndarray:
    """Σk² that each site would have on a whole plane with one point per unit area."""
    u = (np.arange(512) + 0.5) / 512 * max(profile.support for profile in profiles)
    values = np.array([profile(u) for profile in profiles])
    products = 2 * np.pi * (u[1] - u[0]) * (values * u) @ values.T
    return np.einsum("na,ab,nb->n", sites.mixing, products, sites.mixing) * sites.bandwidth**2
