"""The outcome of measuring a run's volumes. Importing it loads nothing that fits a density."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from nestvar.estimators.result import Estimate


@dataclass(frozen=True)
class FailedFit:
    """What a fit that is too poor to quote still tells.

    `log_z` is its rough ratio, and `distance` its total variation distance from the posterior.
    `clumping` is the points' scatter as a multiple of that of independent draws, and `uncovered`
    the fit's mass where the run has no points.
    """

    log_z: float
    distance: float
    clumping: float
    uncovered: float


@dataclass(frozen=True, eq=False)
class Measurement:
    """The measured ln Z; or NaN, and the `obstacle` that prevented it.

    `error_terms` are the named parts of the error, which add in quadrature. `vetoed` is the mass
    that a hard cut took out of the fitted density, and `uncovered` its mass in other regions
    without points.
    """

    estimate: Estimate = field(default_factory=lambda: Estimate(math.nan, math.nan))
    obstacle: str = ""
    error_terms: Mapping[str, float] = field(default_factory=dict)
    vetoed: float = 0.0
    uncovered: float = 0.0
    failed_fit: FailedFit | None = None
