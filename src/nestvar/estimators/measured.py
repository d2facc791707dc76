"""ln Z with the volumes measured from the points' positions. docs/measured.md has the method.

The estimate is the ratio of `estimators.ratio`, less any part of the fitted density that is vetoed.
Its error adds what the ratio cannot see: regions without points, and modes with too few.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nestvar.density.cross_fitting import Tick
from nestvar.density.mixture import Mixture
from nestvar.density.transformed_points import TransformedPoints
from nestvar.estimators import lost_modes
from nestvar.estimators.lost_modes import Mode
from nestvar.estimators.measurement import FailedFit, Measurement
from nestvar.estimators.ratio import Ratio, fit_halves, sum_density
from nestvar.estimators.result import Estimate
from nestvar.estimators.uncovered_mass import find_uncovered_mass
from nestvar.estimators.vetoes import Vetoes
from nestvar.points.rows import Rows
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats, Mask

_LARGEST_DISTANCE = 0.25  # Beyond this, the ratio was often off by several of its errors.
_LARGEST_UNEXPLAINED = 0.25  # The fit is a mere extrapolation over any more than this.
_TRACELESS = 1 / 3  # Most modes that die out leave a cluster, and are counted through that.


@dataclass(frozen=True, eq=False)
class Measured:
    """The measurement, and the density behind it, which is zero where `is_vetoed`.

    `modes` are those that were given, without any loss that a veto explains.
    """

    measurement: Measurement
    ratio: Ratio
    mixture: Mixture
    is_vetoed: Callable[[Floats], Mask]
    modes: tuple[Mode, ...]


def measured(
    points: TransformedPoints,
    rows: Rows,
    log_masses: Floats,
    modes: tuple[Mode, ...],
    vetoes: Vetoes,
    volume_error: Callable[[Floats], float],
    rng: np.random.Generator,
    tick: Tick,
) -> Measured:
    """Measure ln Z from rows that are in order of ln L."""
    logl = rows.logl - rows.logl[-1]
    halves = fit_halves(points, logl, log_masses, rng, thorough=True, tick=tick)
    mixture, weights = Mixture.of(halves.fit.halves), halves.posterior_weights
    tick("comparing the fit with the points")
    uncovered = find_uncovered_mass(
        mixture, points, weights, halves.held_out, halves.in_first, vetoes, rng
    )
    halves = replace(halves, log_terms=np.where(uncovered.beyond_cliff, -np.inf, halves.log_terms))
    found = sum_density(halves, points.z, volume_error, rng)
    log_s = found.log_s - math.log1p(-uncovered.vetoed)
    log_z = float(rows.logl[-1]) + logsumexp(logl + log_masses) - log_s
    modes = lost_modes.without_vetoed_peaks(modes, points, uncovered.is_vetoed)

    if obstacle := _obstacle(found.distance, uncovered.unexplained):
        failure = FailedFit(log_z, found.distance, found.clumping, uncovered.unexplained)
        measurement = Measurement(obstacle=obstacle, failed_fit=failure)
    else:
        thin = lost_modes.weight_of_thin_modes(points, modes, weights, found.fitted_weights, log_s)
        terms = found.error_terms | {
            "uncovered mass": uncovered.error,
            "thin modes": math.log1p(thin),
            "extinct modes": _TRACELESS * lost_modes.extinction_risk(points, rows, weights),
        }
        estimate = Estimate(log_z, math.hypot(*terms.values()))
        measurement = Measurement(estimate, "", terms, uncovered.vetoed, uncovered.unexplained)
    return Measured(measurement, found, mixture, uncovered.is_vetoed, modes)


def _obstacle(distance: float, unexplained: float) -> str:
    if not distance <= _LARGEST_DISTANCE:
        return (
            f"no density fits this posterior (the best is at a total variation distance of "
            f"{distance:.0%}): it is too curved, has too many modes, or was only partly reached"
        )
    if unexplained > _LARGEST_UNEXPLAINED:
        return (
            f"{min(unexplained, 1):.0%} of the fitted density lies where the run has no point: the "
            "sampler did not reach all of the posterior, or a hard cut crosses it"
        )
    return ""
