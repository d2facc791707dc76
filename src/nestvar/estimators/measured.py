"""ln Z with the volumes measured from the points' positions. docs/measured.md has the method.

For any density phi, S = sum m_i phi_i should be 1. If phi is shaped like the likelihood, S has the
same error as Z = sum m_i L_i, whether by chance or from unfair draws, and Z / S has almost none.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from nestvar.density import goodness_of_fit
from nestvar.density.coordinates import NoDensityError
from nestvar.density.cross_fitting import Fit, Tick, cross_fit, fewest_points, split
from nestvar.density.transformed_points import TransformedPoints
from nestvar.estimators import lost_modes
from nestvar.estimators.measurement import Measurement
from nestvar.estimators.result import Estimate
from nestvar.points.rows import Rows
from nestvar.support.logspace import logsumexp, normalised
from nestvar.support.validation import Floats, Ints, Mask

_LARGEST_MISFIT = 0.25
_LARGEST_HOLE = 0.02
_CALIBRATION = 0.7  # the parts of the error overlap; set on the benchmark's tuning problems
_MOST_SCRUTINISED = 20_000


@dataclass(frozen=True, eq=False)
class Ratio:
    """ln S, its error, its faults, and each row's share of Z and of S."""

    log_s: float
    error: float
    distance: float
    hole: float
    posterior_weights: Floats
    fitted_weights: Floats
    fit: Fit


def measured(
    points: TransformedPoints,
    rows: Rows,
    log_masses: Floats,
    modes: tuple[lost_modes.Mode, ...],
    rng: np.random.Generator,
    *,
    may_be_cut: bool,
    tick: Tick,
) -> tuple[Measurement, Ratio]:
    """Measure ln Z. `may_be_cut` says that the likelihood or the prior is known to have a cliff."""
    if not points.cube.is_exact:
        _require_normalised_prior(points, rows, log_masses, rng)
    top = float(rows.logl[-1])
    log_z = top + logsumexp(rows.logl - top + log_masses)
    found = ratio(points, rows.logl - top, rows.counts, log_masses, rng, True, may_be_cut, tick)
    if not found.distance <= _LARGEST_MISFIT:
        obstacle = (
            f"no density fits this posterior (the best misplaces {found.distance:.0%} of it): it is "
            "too curved, has too many modes, or was only partly reached"
        )
        return Measurement(obstacle=obstacle), found
    if found.hole > _LARGEST_HOLE:
        obstacle = (
            f"{min(found.hole, 1):.0%} of the fitted density lies where the run has no point: a "
            "hard cut crosses the posterior, or the sampler did not reach all of it"
        )
        return Measurement(obstacle=obstacle), found
    unsettled = lost_modes.unsettled(
        points, modes, found.posterior_weights, found.fitted_weights, found.log_s
    )
    unseen = (
        lost_modes.extinction_risk(points, rows, found.posterior_weights) / 3
    )  # most leave a trace
    error = math.hypot(
        found.error, math.log1p(unsettled), unseen, _edge_error(points, found.posterior_weights)
    )
    return Measurement(estimate=Estimate(log_z - found.log_s, error)), found


def ratio(
    points: TransformedPoints,
    logl: Floats,
    counts: Ints,
    log_masses: Floats,
    rng: np.random.Generator,
    thorough: bool = False,
    may_be_cut: bool = False,
    tick: Tick = lambda state: None,
) -> Ratio:
    """S for a density that is fitted to `logl` on one half of the rows, and summed on the other."""
    z, posterior_weights = points.z, normalised(logl + log_masses)
    ess, fewest = 1 / float(posterior_weights @ posterior_weights), fewest_points(len(z))
    if ess < fewest:
        raise NoDensityError(
            f"an effective sample size of {ess:.0f} is too small to fit a density in {len(z)} "
            f"dimension(s), which takes {fewest}. Let the run converge, with more live points"
        )
    in_first = split(z, rng)
    target = logl + points.log_prior
    fit = cross_fit(
        z, target, posterior_weights, points.peaks, in_first, rng, thorough=thorough, tick=tick
    )
    first, second = (half.log_density(z) + log_masses - points.log_prior for half in fit.halves)
    held_out = np.where(in_first, second, first)
    log_s, fitted_weights = logsumexp(held_out), normalised(held_out)
    distance = float(np.abs(posterior_weights - fitted_weights).sum()) / 2

    inside = np.where(
        posterior_weights > 1e-4 * fitted_weights, fitted_weights, 0
    )  # the rest lie beyond a cliff
    clumping, unfairness, hole = _scrutinised(fit, z, inside, in_first, may_be_cut, rng)
    optimism = logsumexp(np.where(in_first, first, second)) - log_s
    parts = (
        _signed_error(posterior_weights - fitted_weights, counts) * math.sqrt(clumping),
        # Clumped points put their neighbours in both halves, so some optimism survives.
        0.35 * optimism * clumping,
        (logsumexp(first) - logsumexp(second)) / 2,
        distance * unfairness,  # unfair draws do not cancel where the fit is wrong
        0.5 * distance**2,  # what a poor fit can hide between the points
        0.05 / ess,  # no run can tell what lies in a region far lighter than one of its points
    )
    return Ratio(
        log_s,
        math.hypot(_CALIBRATION * math.hypot(*parts), 2 * hole),
        distance,
        hole,
        posterior_weights,
        fitted_weights,
        fit,
    )


def _scrutinised(
    fit: Fit, z: Floats, weights: Floats, in_first: Mask, may_be_cut: bool, rng: np.random.Generator
) -> tuple[float, float, float]:
    """The points' scatter over that of fair draws, the size of the excess, and the empty mass."""
    rows = np.flatnonzero(weights > 1e-9 * weights.max())
    if len(rows) > _MOST_SCRUTINISED:
        rows = np.sort(rng.choice(rows, _MOST_SCRUTINISED, replace=False))
    z, weights = z[:, rows], weights[rows] / weights[rows].sum()
    halves = [
        (mixture, goodness_of_fit.Visits(z, weights, fitted))
        for mixture, fitted in zip(fit.halves, (in_first[rows], ~in_first[rows]), strict=True)
    ]
    found, fair = np.mean(
        [goodness_of_fit.moment_chi_squared(*half) for half in halves], axis=0
    ).tolist()
    clumping, unfairness = max(1.0, found / fair), math.sqrt(max(0.0, found - fair))
    # With no other sign of a cut, a region must be too large to be empty by chance.
    least = 0.0 if may_be_cut else 16 * min(clumping, 4) * float(weights @ weights)
    return (
        clumping,
        unfairness,
        sum(goodness_of_fit.unvisited(*half, least, rng) for half in halves) / 2,
    )


def _require_normalised_prior(
    points: TransformedPoints, rows: Rows, log_masses: Floats, rng: np.random.Generator
) -> None:
    """Measure the evidence of L = 1. An error in the log prior would pass straight into ln Z."""
    flat = replace(points, peaks=np.zeros_like(points.peaks))
    found = ratio(flat, np.zeros(len(log_masses)), rows.counts, log_masses, rng)
    log_total = logsumexp(log_masses) - found.log_s
    # Where the prior has no bound, a little of it lies outside the box round the points.
    slack = 0.03 + 3 * found.error
    least = logsumexp(log_masses) - slack - 4 * len(points.z) / rows.counts[0]
    if found.distance > _LARGEST_MISFIT or not least < log_total < slack:
        raise NoDensityError(
            f"the log prior integrates to about exp({log_total:.2f}) over the points' range, not "
            "to 1. Normalise it, and leave out derived parameters; or else the sampler threw away "
            "its draws of zero likelihood"
        )


def _edge_error(points: TransformedPoints, posterior_weights: Floats) -> float:
    """The box round the points may miss a bound of the prior by about one point's spacing."""
    if points.cube.is_exact:
        return 0.0
    ends = [np.argpartition(axis, (10, -10))[np.r_[:10, -10:0]] for axis in points.cube.unit]
    return 1.5 * float(np.linalg.norm(posterior_weights[ends].reshape(-1, 10).mean(axis=1)))


def _signed_error(differences: Floats, counts: Ints) -> float:
    """Keeton's error, to first order, of a sum of signed weights."""
    beyond = np.cumsum(differences[::-1])[::-1] - differences
    return float(np.linalg.norm(beyond / counts - differences))
