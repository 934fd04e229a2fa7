"""A field prepared at fixed locations: realizations in, standardized values out."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from meshfield.engines.direct.convolution import Convolution, ValuesOf
from meshfield.engines.engine import Evaluation
from meshfield.engines.sites import WIDE
from meshfield.noise.keyed import normal_values, realization_keys
from meshfield.noise.points import NoiseBlock
from meshfield.runtime.compiled import jit_in_place
from meshfield.runtime.progress import step
from meshfield.runtime.threads import run_parallel, spans

# Fewer realizations than this are quicker one by one than padded to a wide pass.
_FEWEST_WIDE = 3


def passes(count: int) -> list[tuple[slice, int]]:
    """`count` realizations as runs, each with the width that the engines take it in."""
    runs: list[tuple[slice, int]] = []
    for span in spans(count, WIDE):
        if span.stop - span.start >= _FEWEST_WIDE:
            runs.append((span, WIDE))
        else:
            runs += [(slice(index, index + 1), 1) for index in range(span.start, span.stop)]
    return runs


def seeded_values(
    seed: int | str, stream: int, strata: int, numbers: slice, width: int
) -> ValuesOf:
    """The noise of the realizations `numbers`, for the component `stream`."""
    keys = realization_keys(seed, f"noise{stream}", numbers.start, numbers.stop - numbers.start)
    return lambda block: normal_values(keys, block.indices, strata, width)


def inverse_deviation(variance: np.ndarray, standardize: str) -> np.ndarray:
    """What a raw sum is multiplied by; NaN where no noise is within reach."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return (variance if standardize == "none" else np.sqrt(variance)) / variance


@dataclass(frozen=True, eq=False)
class Part:
    """One component at the locations. Its noise starts at row `offset` of the whole field's."""

    convolution: Convolution
    share: float
    offset: int


@dataclass(frozen=True, eq=False)
class ConvolutionEvaluation(Evaluation):
    """With `exact`, a method gives the direct sum whatever the engine."""

    parts: tuple[Part, ...]
    standardize: str
    ensemble_size: int
    _ensemble_variance: dict[int, np.ndarray] = field(default_factory=dict)
    _faint: dict[int, np.ndarray] = field(default_factory=dict)

    def structured(
        self, seed: int | str, first: int, count: int, exact: bool = False
    ) -> np.ndarray:
        def values(stream: int, span: slice, width: int) -> ValuesOf:
            numbers = slice(first + span.start, first + span.stop)
            strata = self.parts[stream].convolution.noise.strata
            return seeded_values(seed, stream, strata, numbers, width)

        return self._combine(values, count, exact)

    def sample(self, seed: int | str, first: int, count: int, exact: bool = False) -> np.ndarray:
        return self.add_nugget(self.structured(seed, first, count, exact), seed, first)

    def convolve(self, noise: np.ndarray, exact: bool = False) -> np.ndarray:
        """The field, without nugget, of ``(noise_count, k)`` noise, as ``(k, locations)``."""

        def block_values(offset: int, span: slice, width: int, block: NoiseBlock) -> np.ndarray:
            padded = np.zeros((len(block.indices), width), np.float32)
            padded[:, : span.stop - span.start] = noise[offset + block.indices, span]
            return padded

        return self._combine(
            lambda stream, span, width: partial(
                block_values, self.parts[stream].offset, span, width
            ),
            noise.shape[1],
            exact,
        )

    def _combine(
        self, values: Callable[[int, slice, int], ValuesOf], count: int, exact: bool
    ) -> np.ndarray:
        out = np.zeros((count, len(self)))
        jobs = [(run, stream) for run in passes(count) for stream in range(len(self.parts))]
        by_ensemble = self.standardize == "ensemble" and not exact
        pending = by_ensemble and not self._ensemble_variance
        lead = len(passes(self.ensemble_size)) * len(self.parts) if pending else 0
        if pending and len(self):
            with step(0, lead + len(jobs), lead):
                self._estimate_variance()
        for index, ((span, width), stream) in enumerate(jobs if len(self) else ()):
            part = self.parts[stream]
            run = part.convolution.exact_sums if exact else part.convolution.sums
            with step(lead + index, lead + len(jobs)):
                sums, variance = run(values(stream, span, width))
            if stream not in self._faint:
                self._faint[stream] = part.convolution.faint_sites(variance)
            variance = self._ensemble_variance[stream] if by_ensemble else variance
            scale = np.float32(math.sqrt(part.share)) * inverse_deviation(
                variance, self.standardize
            )
            add_scaled(sums, scale, out[span], stream > 0)
        return out

    def _estimate_variance(self) -> None:
        """Mean squares of realizations of their own, in constant memory; the mean is known."""
        runs, found = passes(self.ensemble_size), {}
        for stream, part in enumerate(self.parts):
            total = np.zeros(len(self))
            for index, (span, width) in enumerate(runs):
                strata = part.convolution.noise.strata
                with step(stream * len(runs) + index, len(self.parts) * len(runs)):
                    sums = part.convolution.ensemble_sums(
                        seeded_values("variance", stream, strata, span, width)
                    )
                total += np.einsum("nw,nw->n", sums, sums)
            found[stream] = (total / self.ensemble_size).astype(np.float32)
        self._ensemble_variance.update(found)

    @property
    def noise_count(self) -> int:
        return sum(len(part.convolution.noise) for part in self.parts)

    @property
    def faint_count(self) -> int:
        return len(np.unique(np.concatenate([[], *self._faint.values()])))

    def alone(self) -> "ConvolutionEvaluation":
        parts = (replace(p, convolution=p.convolution.with_own_noise()) for p in self.parts)
        return replace(self, parts=tuple(parts))


def add_scaled(sums: np.ndarray, scale: np.ndarray, out: np.ndarray, add: bool) -> None:
    """Write or add the first columns of `sums`, times `scale`, as the rows of `out`."""
    run_parallel(
        lambda span: _transpose(sums[span], scale[span], span.start, add, out),
        spans(len(sums), 2**16),
    )


@jit_in_place
def _transpose(sums: np.ndarray, scale: np.ndarray, first: int, add: bool, out: np.ndarray) -> None:
    for start in range(0, len(sums), 128):
        block, factors = sums[start : start + 128], scale[start : start + 128]
        for row in range(len(out)):
            target = out[row, first + start :]
            for site in range(len(block)):
                value = np.float64(block[site, row] * factors[site])
                target[site] = target[site] + value if add else value
