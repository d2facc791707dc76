"""ln Z from new likelihood calls, by importance sampling. docs/refine.md has the method.

Each round is drawn from a density that was fixed beforehand, so each is unbiased on its own.
"""

import math
from dataclasses import dataclass

import numpy as np

from nestvar.draws import BRIDGING, Draws
from nestvar.estimators.result import Estimate
from nestvar.support.validation import Floats

_FEWEST = 20  # draws in a round
_NOISIER = 30.0  # times the last round's variance: such a round adds nothing but stray weights
_AGREEMENT = 3.0  # standard errors


@dataclass(frozen=True, eq=False)
class Refined:
    """The estimate, and what its check needs.

    `log_weights` are those of the rounds in use. `z_score` is the gap between the last two rounds
    in standard errors, and `last_change` the same in ln Z. `bridge_gap` is ln Z by bridging less
    ln Z by weighting, or NaN.
    """

    estimate: Estimate
    log_weights: Floats
    ess: float
    z_score: float
    last_change: float
    bridge_gap: float
    allowed: Estimate  # ln of the fraction of the prior that has a likelihood above zero


@dataclass(frozen=True)
class _Round:
    """Z in units of exp(top), and the variance of one draw, from each half of the round."""

    number: int
    size: int
    means: tuple[float, float]
    variances: tuple[float, float]

    def gap_to(self, z: float, variance: float) -> float:
        own = sum(self.variances) / 2 / self.size
        return abs(sum(self.means) / 2 - z) / math.sqrt(own + variance)


def refined(draws: Draws, renormalised: bool) -> Refined | None:
    """None where no round has enough draws of any likelihood.

    With `renormalised`, the prior is that of the region where the likelihood is above zero.
    """
    log_weights, stages = draws.logl - draws.log_proposal, draws.stages
    numbers = [int(n) for n in np.unique(stages[stages >= 0]) if np.sum(stages == n) >= _FEWEST]
    top = float(log_weights[np.isin(stages, numbers)].max(initial=-np.inf))
    if top == -np.inf:
        return None
    controls = np.exp(draws.log_fit - draws.log_proposal) - 1
    rounds = [
        _round(n, np.exp(log_weights[stages == n] - top), controls[stages == n]) for n in numbers
    ]

    # An earlier round that disagrees had not yet found all that the later ones did.
    used, z_score = rounds[-1:], math.nan
    for earlier in reversed(rounds[:-1]):
        gap = earlier.gap_to(*_combined(used))
        z_score = gap if math.isnan(z_score) else z_score
        if gap > _AGREEMENT or sum(earlier.variances) > _NOISIER * sum(used[0].variances):
            break
        used.append(earlier)
    z, variance = _combined(used)
    if not z > 0:
        return None
    kept = log_weights[np.isin(stages, [one.number for one in used])]
    weights = np.exp(kept - kept.max())
    log_z = top + math.log(z)
    bridge_gap = _bridged(draws, numbers[-1], log_z) - log_z
    last = [max(sum(one.means), 1e-300) for one in rounds[-2:]]
    last_change = abs(math.log(last[0] / last[-1]))
    ess = float(weights.sum() ** 2 / (weights @ weights))
    is_poor = ess < len(kept) / 2  # after a good fit, the gap is only the chains' own noise
    # What no draw hit is about the size of the heaviest draw, and more where the tail is heavy.
    unseen = (0.5 + 4 * float(np.clip(np.nan_to_num(draws.pareto_k) - 0.5, 0, 2))) / weights.sum()
    error = math.hypot(math.sqrt(variance) / z, unseen, np.nan_to_num(bridge_gap) / 2 * is_poor)
    error = math.hypot(error, last_change / 2) if z_score > _AGREEMENT else error
    allowed = _allowed_fraction(draws)
    if renormalised:
        log_z, error = log_z - allowed.log_z, math.hypot(error, allowed.log_z_err)
    return Refined(Estimate(log_z, error), kept, ess, z_score, last_change, bridge_gap, allowed)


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
        halves.append(weights[own] - np.clip(slope, 0, weights[other].mean()) * controls[own])
    first, second = halves
    spread = (float(first.var(ddof=1)) + 1e-200, float(second.var(ddof=1)) + 1e-200)
    return _Round(number, len(weights), (float(first.mean()), float(second.mean())), spread)


def _combined(latest_first: list[_Round]) -> tuple[float, float]:
    """Z and its variance. Each half is weighted by the other's precision, which adds no bias.

    An earlier round is never taken to be more precise, draw for draw, than a later one.
    """
    sizes = np.array([[one.size / 2] for one in latest_first])
    means = np.array([one.means for one in latest_first])
    variances = np.array([one.variances for one in latest_first])
    weights = sizes / np.maximum.accumulate(variances[:, ::-1])
    weights /= 2 * weights.sum(axis=0)
    return float(np.sum(weights * means)), float(np.sum(weights**2 * variances / sizes))


def _bridged(draws: Draws, last_round: int, log_z: float) -> float:
    """Meng and Wong's (1996) bridge from the last round to the chains that were kept apart."""
    chained = (draws.stages == BRIDGING) & (draws.visits > 0)
    if not chained.any():
        return math.nan
    log_weights = draws.logl - draws.log_proposal
    drawn, visited, visits = (
        log_weights[draws.stages == last_round],
        log_weights[chained],
        draws.visits[chained],
    )
    odds = math.log(len(drawn) / len(visited))
    for _ in range(200):
        above = np.exp(-np.logaddexp(0, odds + log_z - drawn)).mean()
        below = np.average(np.exp(-np.logaddexp(visited - log_z, odds)), weights=visits)
        step = math.log((above + 1e-300) / (below + 1e-300))
        log_z += step
        if abs(step) < 1e-9:
            break
    return log_z


def _allowed_fraction(draws: Draws) -> Estimate:
    n_drawn = int(draws.from_prior.sum())
    n_allowed = int(np.sum(draws.logl[draws.from_prior] > -np.inf))
    if n_allowed == 0:
        return Estimate(math.nan, math.nan)
    fraction = n_allowed / n_drawn
    return Estimate(math.log(fraction), math.sqrt((1 - fraction + 1 / n_drawn) / n_allowed))
