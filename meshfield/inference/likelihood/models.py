"""Fit one model or several to the same data, and say what the data leave open."""

import warnings
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from meshfield.errors import DataError, warn
from meshfield.inference.likelihood.parameters import TURNS, Candidate
from meshfield.inference.likelihood.restricted import JITTER, Data, Likelihood
from meshfield.inference.likelihood.result import LikelihoodFit
from meshfield.inference.likelihood.search import (
    Optimum,
    intervals,
    most_likely,
    most_likely_stretch,
    sheet_axes,
)
from meshfield.inference.variogram.fit import MODELS
from meshfield.kernels.models.matern import SMOOTHNESS_OF
from meshfield.mesh.metrics.stretch import Stretch
from meshfield.runtime.progress import step

_ALIKE, _DECISIVE = 2.0, 10.0  # In AIC.
# 95% points of χ² for the parameters that correlation, or a stretch, adds.
_BY_CHANCE = {2: 5.99, 5: 11.07}
_VAGUE = 10.0  # The ratio of an interval's ends.
# A length is held back if one this many times as long is no valid covariance. Fits with more room
# agree with those through space.
_ROOM = 1.15


@dataclass(frozen=True)
class Request:
    """The arguments of `fit_likelihood` that are not data."""

    model: str
    smoothness: float | None = None
    nugget: float | None = None
    variance: float | None = None
    fit_stretch: bool = False
    compare: bool = False
    level: float = 0.95
    method: str = "auto"


def fit_data(data: Data, request: Request) -> tuple[LikelihoodFit, np.ndarray, np.ndarray]:
    """The fit without its mean; and the design's coefficients, with their covariance."""
    likelihood = Likelihood(data, request.method)
    names = MODELS if request.compare or request.model == "best" else (request.model,)
    optima, gains = {}, {}
    for number, name in enumerate(names):
        try:
            with step(number, len(names) + 1):
                optima[name] = plain = _optimum(likelihood, name, request)
                if request.fit_stretch:
                    optima[name] = most_likely_stretch(plain)
                gains[name] = plain.found.deviance - optima[name].found.deviance
        except DataError:
            if name in (request.model, MODELS[0]):
                raise
            optima.pop(name, None)
    ranked = sorted(optima, key=lambda name: optima[name].aic)
    chosen = ranked[0] if request.model == "best" else request.model
    best, fits = optima[chosen], {name: _described(name, optima[name], request) for name in ranked}
    with step(len(names), len(names) + 1):
        ranges = _in_user_terms(best, intervals(best, normal_reach(request.level) ** 2))
        doubts = _doubts(best, ranges, gains[chosen])
        if data.find_pairs is not None:
            _warn_if_held_back(best)
    if rivals := [n for n in ranked if n != chosen and abs(optima[n].aic - best.aic) < _ALIKE]:
        doubts.append(f"this model from {' or '.join(rivals)}")
    if (lead := best.aic - optima[ranked[0]].aic) > _DECISIVE:
        warn(
            f"The {ranked[0]} model suits these data much better than the {chosen}: its AIC is "
            f"lower by {lead:.0f}. --fit best takes it."
        )
    compared = tuple(fits.values()) if len(names) > 1 else ()
    fit = replace(fits[chosen], intervals=ranges, cannot_tell=tuple(doubts), comparison=compared)
    return fit, *best.likelihood.coefficients(best.found)


def normal_reach(level: float) -> float:
    """The half-width of an interval of this `level`, in standard deviations."""
    return NormalDist().inv_cdf((1 + level) / 2)


def _optimum(likelihood: Likelihood, name: str, request: Request) -> Optimum:
    free = ["correlation_length"] + ["nugget"] * (request.nugget is None)
    smoothness = SMOOTHNESS_OF.get(name)
    if name == "matern":
        smoothness = request.smoothness or 1.0
        free += ["smoothness"] * (request.smoothness is None)
    variance = request.variance and request.variance / likelihood.unit**2
    if variance is None and likelihood.has_errors:  # Only without errors has it a formula.
        variance, free = 1.0, [*free, "variance"]
    given = Candidate(1.0, request.nugget or 0.0, smoothness, variance)
    return most_likely(likelihood, given, tuple(free))


def _described(name: str, best: Optimum, request: Request) -> LikelihoodFit:
    model, likelihood = best.model, best.likelihood
    # Where the jitter is part of what made the model likely, kriging needs it too.
    leans_on_jitter = "nugget" in best.free and best.found.unexplained.min() < 100 * JITTER
    return LikelihoodFit(
        name,
        model.correlation_length,
        model.smoothness,
        request.variance or best.found.variance * likelihood.unit**2,
        model.nugget + JITTER * bool(leans_on_jitter),
        stretch=_stretch(model) if request.fit_stretch else None,
        log_likelihood=-best.found.deviance / 2,
        aic=best.aic,
        method="dense" if likelihood.is_dense else "vecchia",
        count=likelihood.count,
        **likelihood.left_out(model, best.found),
    )


def _stretch(model: Candidate) -> Stretch:
    from scipy.spatial.transform import Rotation

    # An axis is the same either way round, so take the least turn.
    signs = [(1, 1, 1), (-1, -1, 1), (-1, 1, -1), (1, -1, -1)]
    axes = max((model.axes * each for each in signs), key=np.trace)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Gimbal lock")
        angles = Rotation.from_matrix(axes).as_euler("xyz", degrees=True)
    return Stretch((model.ratio, model.second_ratio, 1.0), angles.round(9) + 0.0)


def _in_user_terms(
    best: Optimum, ranges: dict[str, tuple[float, float]]
) -> dict[str, tuple[float, float]]:
    if "variance" in ranges:
        low, high = (end * best.likelihood.unit**2 for end in ranges["variance"])
        ranges["variance"] = low, high
    if set(TURNS) & set(ranges) == {"turn_3"}:
        along = best.model.axes[:, 0] @ sheet_axes(best.likelihood.xyz)[0]
        angle = (float(np.degrees(np.arctan2(along[1], along[0]))) + 90) % 180 - 90
        low, high = ranges.pop("turn_3")
        ranges["angle"] = angle + low, angle + high
    return ranges


def _warn_if_held_back(best: Optimum) -> None:
    """Along a surface, long smooth models are not positive definite. The search stops short."""
    length = best.model.correlation_length
    if best.likelihood.at(replace(best.model, correlation_length=_ROOM * length)) is not None:
        return
    cure = "Fit a rougher model, such as the exponential, or use distance through space."
    if "nugget" not in best.free:
        cure += " Leaving out --nugget lessens the error."
    warn(
        f"The fitted length of {length:.3g} is probably too short, and its interval too narrow: "
        "with distance along this surface, a model this smooth is no valid covariance at longer "
        f"lengths. {cure}"
    )


def _doubts(best: Optimum, ranges: dict[str, tuple[float, float]], gain: float) -> list[str]:
    """What the data cannot tell. What makes the fit itself misleading is also a warning."""
    likelihood, model, doubts = best.likelihood, best.model, []
    sills = np.geomspace(0.01, 3, 25).tolist() if "variance" in best.free else [model.variance]
    noise = min(likelihood.deviance_of_noise(sill) for sill in sills)
    low, high = ranges["correlation_length"]
    if noise - best.found.deviance < _BY_CHANCE[2]:
        warn(
            "The values are hardly correlated even at the shortest lags, so the fitted length "
            "means little. Data that lie closer together would settle it."
        )
        return ["the values from uncorrelated noise"]
    if model.correlation_length > likelihood.extent:
        warn(
            "The variogram does not level off, so the fitted length and variance hold only "
            "as a pair. The data may have a trend, which --drift takes out."
        )
    if high == np.inf:
        doubts.append("how long the correlation length is at most")
    elif high > _VAGUE * low:
        doubts.append(f"the correlation length within a factor of {_VAGUE:.0f}")
    if "nugget" in ranges and np.ptp(ranges["nugget"]) > 0.5:
        doubts.append("the nugget")
    if "smoothness" in ranges and ranges["smoothness"][1] > _VAGUE * ranges["smoothness"][0]:
        doubts.append("the smoothness")
    if "ratio" in ranges and gain < _BY_CHANCE[5 if "second_ratio" in ranges else 2]:
        doubts.append("the stretch from none")
    return doubts
