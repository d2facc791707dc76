"""Keeton's (2011, arXiv:1102.0996) exact moments of Z over the unknown volumes.

The paper's variance is a difference of two nearly equal sums, for constant n. This is the same
quantity as a sum of squares, for any counts; docs/estimators.md derives it.
"""

import math
from typing import NamedTuple

import numpy as np

from nestvar.estimators.result import Estimate
from nestvar.estimators.weights import BLOCK, Weights, compact, log_growth
from nestvar.run import Run
from nestvar.support.logspace import logsumexp

# Up to this ln G, no term that underflows in linear space can matter.
_LINEAR_LIMIT = 200.0


class Moments(NamedTuple):
    """The variance of Z and its growth factor, as logarithms: both overflow in a deep run."""

    log_variance: float  # ln(Var Z / <Z>^2)
    log_growth: float  # ln G_N


def keeton(weights: Weights, moments: Moments) -> Estimate:
    """ln <Z> and sigma_Z / <Z>, with the remainder that the final live points hold."""
    with np.errstate(over="ignore"):
        return Estimate(weights.log_z, float(np.exp(moments.log_variance / 2)))


def moments(run: Run, weights: Weights) -> Moments:
    """Var Z = sum_k R_k^2 c_k G_{k-1}."""
    ahead, variance, log_final_growth = weights.live.sum(), 0.0, 0.0
    for start in reversed(range(0, len(run.logl), BLOCK)):
        counts, dead = run.n_live[start : start + BLOCK], weights.dead[start : start + BLOCK]
        growth = log_growth(counts)  # since the start of this block
        log_final_growth += float(growth[-1])
        if log_final_growth > _LINEAR_LIMIT:
            return _moments_in_logs(run, weights)
        np.exp(growth, out=growth)
        # R_k = sum_{i >= k} w_i + w_live - (n_k + 1) w_k, and c_k G_{k-1} = G_k / (n_k + 1)^2.
        terms = np.empty_like(dead)
        np.cumsum(dead[::-1], out=terms[::-1])
        terms += ahead
        ahead = terms[0]
        terms /= compact(counts) + 1.0
        terms -= dead
        terms *= terms
        variance = float(terms @ growth + growth[-1] * variance)
    return Moments(math.log(variance) if variance > 0 else -math.inf, log_final_growth)


def _moments_in_logs(run: Run, weights: Weights) -> Moments:
    counts, growth = run.n_live, log_growth(run.n_live)
    level = run.logl - weights.top - weights.depth - weights.log_mean  # ln(L_k x_k / <Z>)
    live = logsumexp(run.live_logl - weights.top)
    live -= math.log(max(len(run.live_logl), 1)) + weights.final_depth + weights.log_mean
    later = np.append((level - np.log(counts))[1:], live)
    ahead = np.logaddexp.accumulate(later[::-1])[::-1]
    larger, smaller = np.maximum(ahead, level), np.minimum(ahead, level)
    with np.errstate(divide="ignore"):
        log_remainder = larger + np.log(-np.expm1(smaller - larger))
    # Wings near -1e308 overflow harmlessly, to -inf.
    with np.errstate(over="ignore"):
        terms = 2 * (log_remainder - np.log1p(counts)) + growth
    return Moments(logsumexp(terms), float(growth[-1]))
