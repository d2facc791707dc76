"""What every estimator returns."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from nestvar.support.validation import Floats, InputError


@dataclass(frozen=True)
class Estimate:
    """ln Z and its standard error. `draws` holds the values of ln Z behind a random estimator."""

    log_z: float
    log_z_err: float
    draws: Floats | None = field(default=None, repr=False, compare=False)
    estimator: str = field(default="", compare=False, kw_only=True)

    def quantile(self, probability: float) -> float:
        """A quantile of ln Z: of the draws if there are any, and otherwise of a normal."""
        if not 0 < probability < 1:
            raise InputError(f"a probability lies between 0 and 1, but got {probability}")
        if self.draws is not None:
            return float(np.quantile(self.draws, probability))
        return self.log_z + self.log_z_err * NormalDist().inv_cdf(probability)


@dataclass(frozen=True)
class ModeEvidence:
    """One mode of a run that split: its ln Z and error by `keeton_log`, and its share of <Z>.

    `n_live` counts its final live points, and `live_fraction` is their share of its evidence.
    """

    node: int
    log_z: float
    log_z_err: float
    share: float
    n_live: int
    live_fraction: float


@dataclass(frozen=True, eq=False)
class Measurement:
    """The figure; or NaN, and the `obstacle` that defeated it."""

    estimate: Estimate = Estimate(math.nan, math.nan)
    obstacle: str = ""


def sampled(estimate: Estimate, size: int, rng: np.random.Generator) -> Floats:
    """Values of ln Z: the estimate's own draws if it has any, and otherwise a normal's."""
    if estimate.draws is not None:
        return estimate.draws[:size]
    return estimate.log_z + estimate.log_z_err * rng.standard_normal(size)
