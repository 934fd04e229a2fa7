"""Gaussian random fields on any triangulated surface.

Names load on first use, so that importing the package (and ``meshfield --help``) is quick.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC_NAMES = {
    "errors": [
        "DataError",
        "FileError",
        "MeshError",
        "MeshfieldError",
        "MeshfieldWarning",
        "ResourceError",
        "SettingError",
    ],
    "surface.surface": ["Surface"],
    "formats": ["read", "write"],
    "kernels.families": ["Bernstein", "Exponential", "ExponentialPolynomial", "Gaussian"],
    "kernels.matern": ["Matern"],
    "model.sampling": ["Stratified", "Uniform"],
    "model.stretch": ["Stretch"],
    "model.direction_field": ["DirectionField"],
    "engines.direct": ["Direct"],
    "engines.turning_bands.settings": ["TurningBands"],
    "engines.turning_bands.convolution": ["convolve_line"],
    "kernels.correlation": ["correlation_length", "plane_correlation"],
    "surface.displacement": ["Displacement"],
    "formats.observations": ["read_observations"],
    "statistics.threshold": ["threshold"],
    "statistics.conditioning": ["Posterior"],
    "statistics.covariance": ["ensemble_covariance"],
    "statistics.kernel_covariance": ["sphere_correlation"],
    "statistics.variogram": ["empirical_variogram"],
    "statistics.variogram_fit": ["fit_variogram"],
    "simulator": ["Simulator", "simulate"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC_NAMES.items() for name in names}

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'meshfield' has no attribute {name!r}")
    return getattr(import_module(f"meshfield.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
