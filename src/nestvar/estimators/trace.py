"""The evidence after every step: the paper's third figure.

With d_i = (L_i - L_{i-1}) x_{i-1}, the sum T_k = Z_k + L_k X_k has mean sum d_i, and
Cov(X_i, X_j) = x_i x_j (G_min(i,j) - 1). The nested and the total evidence are both T_k plus a
multiple of X_k, so their variances follow from a few running sums.
"""

from dataclasses import dataclass

import numpy as np

from nestvar.estimators.weights import log_growth, mean_depth
from nestvar.points.births import birth_steps, counts_of_steps
from nestvar.points.rows import Rows, rows_of
from nestvar.run import Run
from nestvar.validation import Floats, Ints

_running_log_sum = np.logaddexp.accumulate


@dataclass(frozen=True, eq=False)
class Trace:
    """ln <Z> and sigma_Z / <Z> of each part after each death. The error of Z = 0 is 0."""

    nested: tuple[Floats, Floats]
    live: tuple[Floats, Floats]
    total: tuple[Floats, Floats]
    from_births: bool  # False: the live evidence is estimated from all later points


def trace(run: Run) -> Trace:
    """The nested, live and total evidence, with Keeton's errors."""
    rows, n_dead = rows_of(run), len(run.logl)
    if n_dead == 0:
        empty = (np.empty(0), np.empty(0))
        return Trace(empty, empty, empty, from_births=False)
    depth = mean_depth(run.n_live)
    logl = _closed_gaps(rows.logl, widest=3 * depth[-1] + 100)
    level = logl[:n_dead] - depth  # ln(L_k x_k)
    log_weight = level - np.log(run.n_live)
    nested = _running_log_sum(log_weight)

    steps = birth_steps(rows)
    if steps is not None and _all_on_record(rows, np.minimum(steps, n_dead), n_dead):
        log_mean, leader = _live_means(logl, np.minimum(steps, n_dead), n_dead)
        live, from_births = log_mean - depth, True
    else:
        final = np.logaddexp.reduce(logl[n_dead:], initial=-np.inf)
        final -= np.log(max(len(run.live_logl), 1)) + depth[-1]
        live = _running_log_sum(np.append(final, log_weight[:0:-1]))[::-1]
        leader, from_births = np.full(n_dead, len(logl) - 1), False
    total = np.logaddexp(nested, live)

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        growth = log_growth(run.n_live)
        excess = growth + np.log(-np.expm1(-growth))  # ln(G_k - 1)
        log_variance, log_covariance = _moments_of_floor(logl[:n_dead], depth, excess)

        def error(log_z: Floats, log_live: Floats | float) -> Floats:
            sign = np.where(log_live < level, -1.0, 1.0)
            gap = np.maximum(log_live, level) + np.log(-np.expm1(-np.abs(log_live - level)))
            terms = (log_variance, gap + log_covariance, 2 * gap + excess)
            peak = np.maximum.reduce(terms)
            first, cross, last = (np.exp(term - peak) for term in terms)
            scaled = np.sqrt(np.maximum(first + 2 * sign * cross + last, 0))
            relative = np.exp(np.log(scaled) + peak / 2 - log_z)
            return np.where(np.isnan(relative), 0.0, relative)

        with np.errstate(invalid="ignore"):
            reopened = np.nan_to_num(rows.logl - logl, nan=0.0) + run.log_x0
        return Trace(
            nested=(nested + reopened[:n_dead], error(nested, -np.inf)),
            live=(live + reopened[leader], np.where(live > -np.inf, np.exp(excess / 2), 0.0)),
            total=(total + reopened[leader], error(total, live)),
            from_births=from_births,
        )


def _closed_gaps(logl: Floats, widest: float) -> Floats:
    """ln L below its maximum, with every gap narrowed to at most `widest`.

    Whatever lies below so wide a gap is negligible either way, so ratios keep their values.
    Narrowing keeps their digits too, which adding ln X to ln L = -1e16 would not.
    """
    n_zero = int(np.searchsorted(logl, -np.inf, "right"))
    wide = n_zero + np.flatnonzero(np.diff(logl[n_zero:]) > widest)
    if len(wide) == 0:
        return np.asarray(logl - logl[-1])
    ends = np.append(wide, len(logl) - 1)
    starts = np.append(n_zero, wide + 1)
    extent = logl[ends] - logl[starts] + widest
    ceilings = extent - np.cumsum(extent[::-1])[::-1]
    stretch = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=-1))
    return np.asarray(logl - logl[ends][stretch] + ceilings[stretch])


def _all_on_record(rows: Rows, steps: Ints, n_dead: int) -> bool:
    """Whether the births account for the live points. A repeated point can hide one or two."""
    seen = counts_of_steps(steps)
    return n_dead < len(steps) and bool(np.all(seen >= 0.9 * rows.counts))


def _live_means(logl: Floats, steps: Ints, n_dead: int) -> tuple[Floats, Ints]:
    """ln of the live points' mean likelihood after each death, and the row of the best one."""
    by_birth = np.argsort(steps, kind="stable")
    last_born = np.cumsum(np.bincount(steps, minlength=n_dead + 1))[1:] - 1
    born = _running_log_sum(logl[by_birth])[last_born]
    died = _running_log_sum(logl[:n_dead])
    n_alive = last_born - np.arange(n_dead)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_mean = born + np.log(-np.expm1(died - born) / n_alive)
    # The live points lie inside the contour; fmax also covers steps where none is left.
    log_mean = np.fmax(np.where(n_alive > 0, log_mean, np.nan), logl[:n_dead])
    return log_mean, np.maximum.accumulate(by_birth)[last_born]


def _moments_of_floor(logl: Floats, depth: Floats, excess: Floats) -> tuple[Floats, Floats]:
    """ln Var T_k, and ln(Cov(T_k, X_k) / x_k)."""
    rise = logl + np.log(-np.expm1(-np.diff(logl, prepend=-np.inf))) - np.append(0.0, depth[:-1])
    rise[logl == -np.inf] = -np.inf
    own = rise + np.append(-np.inf, excess[:-1])
    covariance = _running_log_sum(own)
    earlier = np.append(-np.inf, covariance[:-1])
    return _running_log_sum(rise + np.logaddexp(covariance, earlier)), covariance
