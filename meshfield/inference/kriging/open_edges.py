"""Warn where an open edge makes a mixture of kernels surer than its covariance model would be.

Kernels find no noise beyond the edge, so the field changes too slowly toward it. How much that
matters depends on the model, the data's places and their errors, so it is measured for each job.
"""

import numpy as np

from meshfield.engines.engine import Model
from meshfield.errors import warn
from meshfield.inference.kriging.by_rows import JITTER, RowKriging
from meshfield.inference.kriging.kriging import Kriging
from meshfield.inference.measurements import snap
from meshfield.kernels.models.covariance import Covariance
from meshfield.mesh.joined import JoinedSurface
from meshfield.mesh.locations import Locations
from meshfield.mesh.surface import Surface

_LEAST_RATIO = 0.8
_FELT_WITHIN = 2.0  # In correlation lengths. Data that lie deeper do not feel the edge.
_PROBE_RADII = np.r_[0, np.geomspace(0.05, 0.6, 15)]  # In correlation lengths.
_MOST_SPOTS, _MOST_NEIGHBOURS, _MOST_RIM_POINTS = 16, 128, 2**16
_UNRELATED = 1e-3  # A correlation. It leaves out places that are near only across a fold.
_ROUND_OFF = 1e-8  # Variances this small have no meaningful ratio.


def check_open_edges(kriging: Kriging) -> None:
    """Warn if, beside an open edge, the standard deviation falls well short of the formula's."""
    model = kriging.field.model
    if not isinstance(kriging, RowKriging) or not isinstance(model.kernel, Covariance):
        return
    if (ratio := _least_std_ratio(kriging, model.kernel)) >= _LEAST_RATIO:
        return
    cure = "Leave out the engine and its noise options"
    if model.metric.obstacle or model.kernel.varies:
        cure = (
            "Extend the mesh two correlation lengths beyond the data, or use one length and "
            "distance through space with no direction field"
        )
    warn(
        "Kernels stand in for the covariance model here, and they make the field too smooth near "
        "an open edge of the surface. Within about a correlation length of it, the standard "
        f"deviation given the data falls to about {ratio:.0%} of the model's. {cure}."
    )


def _least_std_ratio(kriging: RowKriging, covariance: Covariance) -> float:
    """Of the mixture's simple kriging to the formula's, round the edge's spots nearest to data."""
    metric, random, least = kriging.field.model.metric, np.random.default_rng(0), 1.0
    spots, lengths = _spots(kriging.field.model, covariance, kriging.sites)
    if not len(spots):
        return least
    headings = random.normal(size=(len(spots), len(_PROBE_RADII), 3))
    headings /= np.linalg.norm(headings, axis=2, keepdims=True)
    scattered = spots[:, None] + lengths[:, None, None] * _PROBE_RADII[:, None] * headings
    probes = snap(metric.original, metric.moved_back(scattered.reshape(-1, 3)))[0]
    with_data, variance = kriging.simple_moments(probes)
    for group in np.arange(len(probes)).reshape(len(spots), -1):
        closeness = with_data[:, group[0]]
        near = np.argsort(-closeness)[:_MOST_NEIGHBOURS]
        if len(near := near[closeness[near] > _UNRELATED]):
            related = group[with_data[near[0], group] > _UNRELATED]
            wanted = _formula_variance(kriging, covariance, probes.subset(related), near)
            least = min(least, np.min((variance[related] + _ROUND_OFF) / (wanted + _ROUND_OFF)))
    return float(np.sqrt(least))


def _spots(model: Model, covariance: Covariance, sites: Locations) -> tuple[np.ndarray, np.ndarray]:
    """The points of open edges that are nearest to the shallowest data, and the lengths there."""
    from scipy.spatial import cKDTree

    metric = model.metric
    rim = _rim_points(metric.surface, covariance.shortest_length / 8)
    lengths = np.broadcast_to(sites.interpolate(covariance.correlation_length), len(sites))
    gaps, nearest = cKDTree(rim).query(metric.positions(sites))
    depths = gaps / (lengths * metric.ratios[1])
    chosen = np.argsort(depths, kind="stable")[:_MOST_SPOTS]
    chosen = chosen[depths[chosen] < _FELT_WITHIN]
    return rim[nearest[chosen]], lengths[chosen]


def _rim_points(surface: Surface, spacing: float) -> np.ndarray:
    """Points along the open edges. A seam is not one."""
    joined = JoinedSurface(surface)
    return joined.points_along(np.flatnonzero(joined.on_boundary), spacing, _MOST_RIM_POINTS)[0]


def _formula_variance(
    kriging: RowKriging, covariance: Covariance, probes: Locations, near: np.ndarray
) -> np.ndarray:
    """Simple kriging from the data `near`, with the length and the direction of the first probe.

    Lags are straight lines, since along a curved surface the formula may be no valid covariance.
    """
    from scipy.spatial.distance import pdist, squareform

    metric, first = kriging.field.model.metric, probes.subset(slice(1))
    xyz = np.vstack([metric.positions(kriging.sites.subset(near)), metric.positions(probes)])
    if (frames := metric.frames(first)) is not None:
        along, ratio = frames[0, :3], frames[0, 6]
        xyz += np.outer(xyz @ along, along) * (1 / ratio - 1)
    lags, count = pdist(xyz), len(near)
    matrix = squareform(
        sum(
            each.share * each.shape.correlation(lags / first.interpolate(each.scale))
            for each in covariance.structures
        )
    )
    among = matrix[:count, :count] + np.diag(1 + kriging.error_variance[near] + JITTER)
    between = matrix[:count, count:]
    return np.asarray(np.maximum(1 - np.sum(between * np.linalg.solve(among, between), axis=0), 0))
