"""Sum a fitted density over a run's assumed prior masses, to see how far those are off.

For any density phi, S = sum m_i phi_i should be 1. If phi is shaped like the likelihood, S has the
same error as Z = sum m_i L_i, whether by chance or from biased sampling, and Z / S has almost none.
This is a ratio control variate, akin to the estimator of Gelfand and Dey (1994).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nestvar.density.coordinates import NoDensityError
from nestvar.density.cross_fitting import Fit, Tick, cross_fit, fewest_points, split
from nestvar.density.goodness_of_fit import moment_chi_squared
from nestvar.density.transformed_points import TransformedPoints
from nestvar.estimators.tree import split_variance, subtree_totals
from nestvar.estimators.uncovered_mass import visit_weights
from nestvar.points.tree import Tree
from nestvar.support.logspace import logsumexp, normalised
from nestvar.support.validation import Floats, Ints, Mask

_SCALE = 0.7  # The terms that describe the fit overlap. This was set on the tuning problems.
_SURVIVING = 0.35  # About this much of the overfitting survived cross-fitting on short chains.
_UNRESOLVED = 0.05  # No run can tell what lies in a region this much lighter than one point.
_DROPPED = 5.0  # A fit as flexible as its points are many can drop this many points' weight unseen.
_MOST_TESTED = 20_000  # More points than this would only slow the test of their spread.


@dataclass(frozen=True, eq=False)
class CrossFit:
    """Two mixtures, each fitted to half of the rows, and ln of each row's term in their sums."""

    fit: Fit
    in_first: Mask
    log_terms: Floats
    posterior_weights: Floats

    @property
    def held_out(self) -> Floats:
        """ln of each row's term under the mixture that was not fitted to it."""
        return np.asarray(np.where(self.in_first, self.log_terms[1], self.log_terms[0]))


@dataclass(frozen=True, eq=False)
class Ratio:
    """ln S, the named terms of its error, and each row's normalised weight in Z and in S.

    `distance` is the total variation distance between those two sets of weights. `clumping` is the
    points' scatter in direction, as a multiple of that of independent draws.
    """

    log_s: float
    error_terms: dict[str, float]
    distance: float
    clumping: float
    posterior_weights: Floats
    fitted_weights: Floats

    @property
    def error(self) -> float:
        """The standard error of ln S."""
        return math.hypot(*self.error_terms.values())


def fit_halves(
    points: TransformedPoints,
    logl: Floats,
    log_masses: Floats,
    rng: np.random.Generator,
    *,
    thorough: bool = False,
    tick: Tick = lambda state: None,
) -> CrossFit:
    """Fit a density like the prior times exp(`logl`) to each half of the rows."""
    z, weights = points.z, normalised(logl + log_masses)
    ess, fewest = 1 / float(weights @ weights), fewest_points(len(z))
    if ess < fewest:
        raise NoDensityError(
            f"an effective sample size of {ess:.0f} is too small to fit a density in "
            f"{len(z)}-D, which takes {fewest}. Let the run converge, with more live points"
        )
    in_first, target = split(z, rng), logl + points.log_prior
    fit = cross_fit(z, target, weights, points.peaks, in_first, rng, thorough=thorough, tick=tick)
    log_terms = np.array([half.log_density(z) for half in fit.halves])
    return CrossFit(fit, in_first, log_terms + (log_masses - points.log_prior), weights)


def sum_density(
    halves: CrossFit,
    z: Floats,
    volume_error: Callable[[Floats], float],
    rng: np.random.Generator,
) -> Ratio:
    """Sum each half's density over the other half of the rows.

    `volume_error` gives the error that the assumed volumes leave in a sum of signed weights.
    """
    weights, (first, second), held_out = halves.posterior_weights, halves.log_terms, halves.held_out
    log_s, fitted = logsumexp(held_out), normalised(held_out)
    distance = float(np.abs(weights - fitted).sum()) / 2
    clumping, excess = _spread(halves.fit, z, visit_weights(weights, held_out), rng)
    optimism = logsumexp(np.where(halves.in_first, first, second)) - log_s
    ess = 1 / float(weights @ weights)
    flexibility = min(1.0, max(len(half.theta) for half in halves.fit.halves) / ess)
    terms = {
        "chance": volume_error(weights - fitted) * math.sqrt(clumping),
        # Clumped points put their neighbours in both halves, so some overfitting survives.
        "overfitting": _SURVIVING * optimism * clumping,
        "halves": (logsumexp(first) - logsumexp(second)) / 2,
        "biased sampling": distance * excess,  # A bias does not cancel where the fit is wrong.
        "resolution": (_UNRESOLVED + _DROPPED * clumping * flexibility**3) / ess,
    }
    terms = {name: _SCALE * abs(term) for name, term in terms.items()}
    return Ratio(log_s, terms, distance, clumping, weights, fitted)


def ratio(
    points: TransformedPoints,
    logl: Floats,
    counts: Ints,
    log_masses: Floats,
    rng: np.random.Generator,
    tick: Tick = lambda state: None,
) -> Ratio:
    """Give S for a quick fit to exp(`logl`), in one sequence of rows with these live counts."""
    halves = fit_halves(points, logl, log_masses, rng, tick=tick)
    return sum_density(halves, points.z, lambda signed: sequence_error(signed, counts), rng)


def sequence_error(signed_weights: Floats, counts: Ints) -> float:
    """Give Keeton's error, to first order, of a sum of signed weights."""
    beyond = np.cumsum(signed_weights[::-1])[::-1] - signed_weights
    return float(np.linalg.norm(beyond / counts - signed_weights))


def tree_error(signed_weights: Floats, tree: Tree) -> float:
    """Give the same for a run that split into modes, whose splits add to the error."""
    totals, variance = subtree_totals(tree, signed_weights), 0.0
    for node in tree.nodes:
        dead, live = signed_weights[node.dead], signed_weights[node.live]
        beyond = np.cumsum(dead[::-1])[::-1] - dead + live.sum() + totals[list(node.children)].sum()
        variance += float(np.sum((beyond / node.counts - dead) ** 2) + live @ live)
        variance += split_variance(tree, node, totals) if node.children else 0.0
    return math.sqrt(variance)


def _spread(fit: Fit, z: Floats, weights: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """Give the points' scatter over that of independent draws, and the size of the excess."""
    rows = np.flatnonzero(weights > 1e-9 * weights.max())
    if len(rows) > _MOST_TESTED:
        rows = np.sort(rng.choice(rows, _MOST_TESTED, replace=False))
    z, weights = z[:, rows], weights[rows] / weights[rows].sum()
    found, by_chance = np.mean([moment_chi_squared(half, z, weights) for half in fit.halves], 0)
    return max(1.0, float(found / by_chance)), math.sqrt(max(0.0, found - by_chance))
