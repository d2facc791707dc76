"""The mean volumes, and the posterior weights and summaries that follow from them."""

import math
from dataclasses import dataclass

import numpy as np

from nestvar.run import Run
from nestvar.support.validation import Floats, Ints

BLOCK = 2**15  # rows whose temporaries stay in the cache
_ZERO_WEIGHT_GAP = 1e100  # a point this far below the largest ln L has no weight in any run


@dataclass(frozen=True, eq=False)
class Weights:
    """The normalised posterior weights, and ln <Z> in two parts so that offsets cost no digits."""

    dead: Floats
    live: Floats
    depth: Floats  # -ln(x_i / X_0) after each death
    top: float  # the largest ln L
    log_mean: float  # ln(<Z> / X_0) - top
    log_x0: float

    @property
    def log_z(self) -> float:
        """ln <Z>."""
        return self.top + (self.log_mean + self.log_x0)

    @property
    def final_depth(self) -> float:
        """-ln(x_N / X_0)."""
        return float(self.depth[-1]) if len(self.depth) else 0.0

    @property
    def live_fraction(self) -> float:
        """The fraction of <Z> in the final live points; NaN where the run has none."""
        return float(self.live.sum()) if len(self.live) else math.nan

    @property
    def ess(self) -> float:
        """Kish's effective sample size."""
        return float(1 / (self.dead @ self.dead + self.live @ self.live))

    def of_all_points(self) -> Floats:
        """The dead points' weights, then the live points'."""
        return np.concatenate([self.dead, self.live])


def compact(counts: Ints) -> Ints:
    """The one count of a Run that stores it once, or else all the counts."""
    return counts[:1] if counts.strides == (0,) else counts


def mean_depth(counts: Ints) -> Floats:
    """-ln(x_i / X_0), where x_i / x_{i-1} = n_i / (n_i + 1)."""
    steps = 1.0 / compact(counts)
    return _running_sum(np.log1p(steps, out=steps), len(counts))


def log_growth(counts: Ints) -> Floats:
    """ln G_i, where G_i = <X_i^2> / <X_i>^2."""
    n = compact(counts)
    return _running_sum(np.log1p(1 / (n * (n + 2.0))), len(counts))


def _running_sum(terms: Floats, length: int) -> Floats:
    """The cumulative sum, in place. A single term stands for `length` equal ones."""
    if len(terms) != 1:
        return np.cumsum(terms, out=terms)
    sums = np.arange(1.0, length + 1)
    sums *= terms[0]
    return sums


def log_rises(logl: Floats, before: float = -math.inf) -> Floats:
    """ln(L_i - L_{i-1})."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rises = logl + np.log(-np.expm1(-np.diff(logl, prepend=before)))
    return np.where(logl > -np.inf, rises, -np.inf)


def start_variance(run: Run) -> float:
    """The variance of ln X_0, where the sampler estimated it by counting draws."""
    n_first = run.n_live[0] if len(run.logl) else len(run.live_logl)
    return float(abs(math.expm1(run.log_x0)) / n_first)


def weigh(run: Run) -> Weights:
    """Weigh the points by their mean volumes, with one exponential and no overflow."""
    top = float((run.live_logl if len(run.live_logl) else run.logl)[-1])
    depth = mean_depth(run.n_live)
    dead = run.logl - top
    dead -= depth
    live = run.live_logl - top - (depth[-1] if len(depth) else 0.0)
    peak = max(dead.max(initial=-np.inf), live.max(initial=-np.inf))
    dead -= peak
    np.exp(dead, out=dead)
    dead /= compact(run.n_live).astype(float)
    live = np.exp(live - peak) / max(len(live), 1)
    total = dead.sum() + live.sum()
    dead *= 1 / total
    return Weights(dead, live / total, depth, top, float(peak + np.log(total)), run.log_x0)


def log_masses(run: Run, weights: Weights) -> Floats:
    """ln of the prior mass that each dead point stands for, then each live point."""
    n_final = len(run.live_logl)
    live = np.full(n_final, weights.final_depth + math.log(max(n_final, 1)))
    return run.log_x0 - np.append(weights.depth + np.log(run.n_live), live)


def depth_errors(counts: Ints, variance_at_start: float) -> Floats:
    """The standard deviation of ln X after each death."""
    return np.asarray(np.sqrt(variance_at_start + np.cumsum(1.0 / counts**2.0)))


def information(run: Run, weights: Weights) -> float:
    """H, the Kullback-Leibler divergence of the posterior from the whole prior, in nats."""
    mean_logl = 0.0
    for part, logl in ((weights.dead, run.logl), (weights.live, run.live_logl)):
        # Lower rows have no weight, and would give 0 * -inf.
        has_weight = slice(int(logl.searchsorted(weights.top - _ZERO_WEIGHT_GAP)), None)
        mean_logl += float(part[has_weight] @ (logl[has_weight] - weights.top))
    return max(0.0, mean_logl - weights.log_mean - run.log_x0)
