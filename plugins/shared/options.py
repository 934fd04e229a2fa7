"""The options that both plugins show. Each host builds its own properties from this table.

The kind of an option follows from its default. Nothing is checked here: the engine does that.
"""

from __future__ import annotations

from typing import Any, NamedTuple

CHOSEN = object()
"""In `Option.needs`: the other option has any value but its default."""


class Option(NamedTuple):
    key: str
    default: Any
    help: str
    choices: tuple[str, ...] = ()
    components: int = 0  # Above 0, the option names a mesh array with so many components.
    needs: tuple[tuple[str, Any], ...] = ()  # Otherwise the option is hidden, and not used.

    @property
    def label(self) -> str:
        return self.key.replace("_", " ").title()


def _choice(key: str, names: str, help: str, **needs: Any) -> Option:
    return Option(key, names.split()[0], help, tuple(names.split()), needs=tuple(needs.items()))


def _plain(key: str, default: Any, help: str, **needs: Any) -> Option:
    return Option(key, default, help, needs=tuple(needs.items()))


def _varying(key: str, what: str, **needs: Any) -> list[Option]:
    """The two options that let `key` vary over the surface."""
    return [
        Option(f"{key}_array", "", f"Take {what} from this array", (), 1, tuple(needs.items())),
        _plain(
            f"{key}_range",
            (0.0, 0.0),
            f"Rescale that array, so that {what} runs from the first to the second. "
            "0, 0 leaves this unset",
            **{f"{key}_array": CHOSEN, **needs},
        ),
    ]


_BERNSTEIN = {"covariance": "none", "kernel": "bernstein"}

GROUPS: dict[str, list[Option]] = {
    "Field": [
        _plain("bandwidth", 0.0, "Size of the kernel. 0 is 10% of the bounding box's diagonal"),
        _plain(
            "correlation_length",
            0.0,
            "Lag at which correlation on a plane is 1/e. Give it in place of the bandwidth",
        ),
        _plain("lengths_in_percent", False, "Read lengths as % of the bounding box's diagonal"),
        _plain("seed", 0, "Another seed gives another field"),
        _choice("on", "vertices cells cell-average", "Where the values go"),
        _plain("name", "field", "Name of the array that is written"),
    ],
    "Model": [
        _choice(
            "covariance",
            "none gaussian exponential matern",
            "A covariance model in place of a kernel. Its size is the correlation length",
        ),
        _plain("smoothness", 1.5, "Of the Matern model. 0.5 is exponential", covariance="matern"),
        _choice("kernel", "bernstein exponential gaussian", "Kernel family", covariance="none"),
        _plain("weights", "1,0", "Bernstein weights: 1,0 is rough and 0,1 smooth", **_BERNSTEIN),
        _plain("decay", 0.0, "Multiply the kernel by exp(-u/decay). 0 is off", **_BERNSTEIN),
        _plain("nugget", 0.0, "White noise's share of the variance"),
        *_varying("bandwidth", "the bandwidth or correlation length"),
    ],
    "Geometry": [
        _choice("distance", "euclidean geodesic", "Measure through space, or along the surface"),
        _plain("stretch", (1.0, 1.0, 1.0), "Lengthen the features along three axes"),
        _plain("angles", (0.0, 0.0, 0.0), "Turn the axes of the stretch, in degrees"),
        Option("direction", "", "Lengthen the features along this vector array", components=3),
        _plain("ratio", 3.0, "Length along the direction over length across", direction=CHOSEN),
        *_varying("ratio", "the ratio", direction=CHOSEN),
    ],
    "Values": [
        _plain("mean", 0.0, "Mean of the output"),
        *_varying("mean", "the mean"),
        _plain("std", 1.0, "Standard deviation of the output"),
        *_varying("std", "the standard deviation"),
        _plain("distribution", "normal", "normal, lognormal, uniform, or as in --distribution"),
        _plain("threshold", 0.0, "Write 1 on this share of the area and 0 elsewhere. 0 is off"),
    ],
    "Displacement": [
        _plain("displace", False, "Move the vertices along their normals by the field"),
        _plain("peak", 0.0, "Scale to this largest displacement. 0 is off", displace=True),
        _plain("fade", 0.0, "Fade out over this distance from boundaries. 0 is off", displace=True),
    ],
    "Method": [
        _plain("first", 0, "Number of the seed's realization"),
        _choice("engine", "auto turning-bands direct", "auto takes bands wherever they can serve"),
        _plain("tolerance", 0.02, "RMS error allowed to the bands", engine="turning-bands"),
    ],
}
OPTIONS = {option.key: option for group in GROUPS.values() for option in group}


def applies(option: Option, values: dict[str, Any]) -> bool:
    """Whether `option` has any effect, given the other options' `values`."""
    return all(
        values[key] != OPTIONS[key].default if wanted is CHOSEN else values[key] == wanted
        for key, wanted in option.needs
    )
