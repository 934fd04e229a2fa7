"""The options that bring measurements into a job."""

from dataclasses import dataclass

from meshfield.jobs.option import choice, option, text


@dataclass(frozen=True)
class DataOptions:
    """The `data` group of `Settings`."""

    data: str | None = option("data", "FILE", "Measurements that the field must honour.")
    value: str | None = option("data", "COLUMN", "The column of measured values.", text)
    error_std: str | None = option("data", "STD|COLUMN", "Measurement error (0).", text)
    fit: str | None = choice(
        "data", "auto|gaussian|exponential|matern", "Fit the covariance to the data.", "[MODEL]"
    )
