"""ln Z from new likelihood calls, by adaptive importance sampling. docs/refine.md has the method.

Each round is drawn from a defensive mixture that was fixed beforehand, so each is unbiased on its
own. The fitted density is a control variate (Owen and Zhou 2000, JASA 95, 135). Markov chains
measure the posterior mass that the mixture does not cover, which no importance weight can show.
"""

import math
from dataclasses import dataclass

import numpy as np

from nestvar.draws import CHAINS, Draws
from nestvar.estimators.result import Estimate
from nestvar.support.validation import Floats

FEWEST_DRAWS = 20  # a smaller round, which was interrupted, has no usable variance
_LARGEST_VARIANCE_RATIO = 30.0  # a round this much noisier than the last adds only stray weights
_LARGEST_Z_SCORE = 3.0  # an earlier round that differs by more had not yet found everything
# A region that no draw hit holds about as much as the heaviest draw, and more if the weights have
# a heavy tail. These two factors were calibrated on the tuning problems.
_UNSEEN_DRAWS, _UNSEEN_DRAWS_PER_K = 0.5, 4.0
_FINITE_VARIANCE_K = 0.5  # above this Pareto k, the weights have no finite variance


@dataclass(frozen=True, eq=False)
class Refined:
    """The refined ln Z, and what its check needs.

    Attributes
    ----------
    estimate
        ln Z and its standard error.
    log_weights, ess
        The importance weights of the rounds in use, and their effective sample size.
    first_row
        The row of the record at which those rounds begin.
    z_score, last_change
        The difference between the last two rounds, in standard errors and in ln Z. The z-score is
        NaN if there is only one round.
    uncovered_mass
        The fraction of the posterior that lies where the proposal is too low to be sampled.
    allowed
        ln of the fraction of the prior where the likelihood is above zero.
    """

    estimate: Estimate
    log_weights: Floats
    ess: float
    first_row: int
    z_score: float
    last_change: float
    uncovered_mass: float
    allowed: Estimate


@dataclass(frozen=True)
class _Round:
    """Z in units of the largest weight, and the variance of one draw, from each half of a round."""

    number: int
    size: int
    means: tuple[float, float]
    variances: tuple[float, float]

    @property
    def mean(self) -> float:
        return sum(self.means) / 2

    @property
    def variance(self) -> float:
        """Of one draw, allowing for what the round is too small to have hit."""
        return sum(self.variances) / 2 + (_UNSEEN_DRAWS * self.mean) ** 2 / self.size


def refined(draws: Draws, renormalised: bool) -> Refined | None:
    """Estimate ln Z, or return None if no round has enough draws of any likelihood.

    With `renormalised`, the prior is that of the region where the likelihood is above zero.
    """
    log_weights, stages = draws.logl - draws.log_proposal, draws.stages
    numbers = np.flatnonzero(np.bincount(stages[stages >= 0]) >= FEWEST_DRAWS)
    top = float(log_weights[np.isin(stages, numbers)].max(initial=-np.inf))
    if top == -np.inf:
        return None
    rounds = []
    for number in numbers:
        own = stages == number
        controls = np.exp(draws.log_fit[own] - draws.log_proposal[own]) - 1
        rounds.append(_round(int(number), np.exp(log_weights[own] - top), controls))
    used, z_score = _consistent_rounds(rounds)
    z, variance = _combine(used)
    if not z > 0:
        return None
    log_z = top + math.log(z)
    kept = log_weights[np.isin(stages, [one.number for one in used])]
    weights = np.exp(kept - kept.max())
    ess = float(weights.sum() ** 2 / (weights @ weights))
    last = [max(one.mean, 1e-300) for one in rounds[-2:]]
    last_change = abs(math.log(last[0] / last[-1]))
    uncovered = _uncovered_mass(draws, kept, log_z)

    heaviness = float(np.clip(np.nan_to_num(draws.pareto_k) - _FINITE_VARIANCE_K, 0, 2))
    error = math.hypot(
        math.sqrt(variance) / z,
        (_UNSEEN_DRAWS + _UNSEEN_DRAWS_PER_K * heaviness) / weights.sum(),
        last_change / 2 if z_score > _LARGEST_Z_SCORE else 0.0,
        # Short chains measure this mass only roughly, so it is all counted as error.
        -math.log1p(-min(uncovered, 0.999)),
    )
    allowed = _allowed_fraction(draws)
    if renormalised:
        log_z, error = log_z - allowed.log_z, math.hypot(error, allowed.log_z_err)
    estimate, first_row = Estimate(log_z, error), int(np.argmax(stages == used[-1].number))
    return Refined(estimate, kept, ess, first_row, z_score, last_change, uncovered, allowed)


def _round(number: int, weights: Floats, controls: Floats) -> _Round:
    """The fitted density over the proposal has mean 1, so it serves as a control variate.

    Each half takes its slope from the other, which keeps the mean unbiased.
    """
    halves = []
    for own, other in (
        (slice(0, None, 2), slice(1, None, 2)),
        (slice(1, None, 2), slice(0, None, 2)),
    ):
        centred = controls[other] - controls[other].mean()
        slope = weights[other] @ centred / (centred @ centred + 1e-300)
        steepest = weights[other].sum() / (np.sum(controls[other] + 1) + 1e-300)  # an exact fit's
        halves.append(weights[own] - np.clip(slope, 0, steepest) * controls[own])
    first, second = halves
    spread = (float(first.var(ddof=1)) + 1e-200, float(second.var(ddof=1)) + 1e-200)
    return _Round(number, len(weights), (float(first.mean()), float(second.mean())), spread)


def _consistent_rounds(rounds: list[_Round]) -> tuple[list[_Round], float]:
    """The latest rounds that agree, the last one first, and the z-score between the last two."""
    used, z_scores = rounds[-1:], []
    for earlier in reversed(rounds[:-1]):
        z, variance = _combine(used)
        variance += earlier.variance / earlier.size
        z_scores.append(abs(earlier.mean - z) / math.sqrt(variance))
        is_noisy = sum(earlier.variances) / 2 > _LARGEST_VARIANCE_RATIO * used[0].variance
        if z_scores[-1] > _LARGEST_Z_SCORE or is_noisy:
            break
        used.append(earlier)
    return used, z_scores[0] if z_scores else math.nan


def _combine(latest_first: list[_Round]) -> tuple[float, float]:
    """Z and its variance. Each half is weighted by the other's precision, which adds no bias.

    An earlier round is never taken to be more precise, draw for draw, than a later one.
    """
    sizes = np.array([[one.size / 2] for one in latest_first])
    means = np.array([one.means for one in latest_first])
    variances = np.array([one.variances for one in latest_first])
    weights = sizes / np.maximum.accumulate(variances[:, ::-1])
    weights /= 2 * weights.sum(axis=0)
    return float(np.sum(weights * means)), float(np.sum(weights**2 * variances / sizes))


def excess_fractions(log_weights: Floats, log_z: float, n_draws: int) -> Floats:
    """The part of each importance weight that lies above sqrt(n) Z, for n draws.

    Truncated importance sampling (Ionides 2008, JCGS 17, 295) cuts the weights there, since the
    draws land too seldom where they are larger.
    """
    return -np.expm1(np.minimum(log_z + math.log(n_draws) / 2 - log_weights, 0))


def _uncovered_mass(draws: Draws, drawn: Floats, log_z: float) -> float:
    """The posterior mass above the truncation: the most that the draws or the chains find."""
    weights = np.exp(drawn - drawn.max())
    masses = [np.average(excess_fractions(drawn, log_z, len(drawn)), weights=weights)]
    # The density may have been fitted to the earlier chains, so the last ones also count alone.
    visited = np.flatnonzero((draws.stages == CHAINS) & (draws.visits > 0))
    for rows in (visited, draws.last_visited()) if len(visited) else ():
        excess = excess_fractions(draws.logl[rows] - draws.log_proposal[rows], log_z, len(drawn))
        masses.append(np.average(excess, weights=draws.visits[rows]))
    return float(max(masses))


def _allowed_fraction(draws: Draws) -> Estimate:
    n_drawn = int(draws.from_prior.sum())
    n_allowed = int(np.sum(draws.logl[draws.from_prior] > -np.inf))
    if n_allowed == 0:
        return Estimate(math.nan, math.nan)
    fraction = n_allowed / n_drawn
    return Estimate(math.log(fraction), math.sqrt((1 - fraction + 1 / n_drawn) / n_allowed))
