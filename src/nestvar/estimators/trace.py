"""The evidence after every step: figure 3 of Keeton (2011, arXiv:1102.0996).

With d_i = (L_i - L_{i-1}) x_{i-1}, the sum T_k = Z_k + L_k X_k has mean sum d_i, and
Cov(X_i, X_j) = x_i x_j (G_min(i,j) - 1). The nested and the total evidence are both T_k plus a
multiple of X_k, so their variances follow from a few running sums.
"""

from dataclasses import dataclass

import numpy as np

from nestvar.estimators.weights import BLOCK, log_growth, log_rises, mean_depth
from nestvar.points.births import Lineage, counts_of_steps
from nestvar.points.rows import Rows
from nestvar.run import Run
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats, Ints

_MIN_RECORDED = 0.9  # of the live points; repeated points hide a few births, but not a tenth
_GAP_MARGIN = 100  # e-folds beyond what the volumes can make up, so that no digit changes


@dataclass(frozen=True, eq=False)
class Trace:
    """Each part has two rows: ln <Z> and sigma_Z / <Z> after each death. Z = 0 has error 0."""

    nested: Floats
    live: Floats
    total: Floats
    from_births: bool  # False: the live evidence is estimated from all later points


def trace(run: Run, rows: Rows, lineage: Lineage | None) -> Trace:
    """The nested, live and total evidence, with Keeton's errors."""
    n_dead = len(run.logl)
    if n_dead == 0:
        empty = np.empty((2, 0))
        return Trace(empty, empty, empty, from_births=False)
    depth, growth = np.append(0.0, mean_depth(run.n_live)), np.append(0.0, log_growth(run.n_live))
    logl = _narrow_gaps(rows.logl, widest=3 * depth[-1] + _GAP_MARGIN)
    log_weight = logl[:n_dead] - depth[1:] - np.log(run.n_live)

    if lineage is not None and _births_are_complete(rows, lineage, n_dead):
        log_mean, best_row = _live_means(logl, lineage, n_dead)
        live, from_births = log_mean - depth[1:], True
    else:
        final = logsumexp(logl[n_dead:])
        final -= np.log(max(len(run.live_logl), 1)) + depth[-1]
        live = _running_log_sum(log_weight[:0:-1], final)[::-1]
        best_row, from_births = np.broadcast_to(len(logl) - 1, n_dead), False

    def offset_of(row: slice | Ints) -> Floats:
        return np.where(logl[row] > -np.inf, rows.logl[row] - logl[row], 0.0) + run.log_x0

    parts = np.empty((3, 2, n_dead))
    nested = variance = covariance = np.array([-np.inf])  # ln of each; the last is carried over
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for k in _blocks(n_dead):
            edges = slice(k.start, k.stop + 1)  # before the first of these deaths, and after each
            excess = growth[edges] + np.log(-np.expm1(-growth[edges]))  # ln(G - 1)
            rise = log_rises(logl[k], logl[k.start - 1] if k.start else -np.inf) - depth[k]
            covariance = _running_log_sum(rise + excess[:-1], covariance[-1])
            twice = np.logaddexp(covariance[1:], covariance[:-1])
            variance = _running_log_sum(rise + twice, variance[-1])
            nested = _running_log_sum(log_weight[k], nested[-1])[1:]

            floor = (logl[k] - depth[edges][1:], excess[1:], variance[1:], covariance[1:])
            total, offset = np.logaddexp(nested, live[k]), offset_of(best_row[k])
            parts[0, :, k] = nested + offset_of(k), _relative_error(nested, -np.inf, *floor)
            parts[1, :, k] = (
                live[k] + offset,
                np.where(live[k] > -np.inf, np.exp(excess[1:] / 2), 0),
            )
            parts[2, :, k] = total + offset, _relative_error(total, live[k], *floor)
    return Trace(parts[0], parts[1], parts[2], from_births)


def _blocks(n_rows: int) -> list[slice]:
    return [slice(start, min(start + BLOCK, n_rows)) for start in range(0, n_rows, BLOCK)]


def _running_log_sum(terms: Floats, start: float) -> Floats:
    """`start`, and then the sum after each term, all in logarithms."""
    sums = np.append(start, terms)
    return np.logaddexp.accumulate(sums, out=sums)


def _relative_error(
    log_z: Floats,
    log_live: Floats | float,
    level: Floats,
    excess: Floats,
    log_variance: Floats,
    log_covariance: Floats,
) -> Floats:
    """sigma_Z / <Z> of T_k + (Lbar - L_k) X_k, from logarithms.

    They are those of <Z>, Lbar x_k, L_k x_k, G_k - 1, Var T_k and Cov(T_k, X_k) / x_k.
    """
    sign = np.where(log_live < level, -1.0, 1.0)
    gap = np.maximum(log_live, level) + np.log(-np.expm1(-np.abs(log_live - level)))
    terms = (log_variance, gap + log_covariance, 2 * gap + excess)
    peak = np.maximum.reduce(terms)
    first, cross, last = (np.exp(term - peak) for term in terms)
    scaled = np.sqrt(np.maximum(first + 2 * sign * cross + last, 0))
    relative = np.exp(np.log(scaled) + peak / 2 - log_z)
    return np.where(np.isnan(relative), 0.0, relative)


def _narrow_gaps(logl: Floats, widest: float) -> Floats:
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


def _births_are_complete(rows: Rows, lineage: Lineage, n_dead: int) -> bool:
    """Whether the births account for the live points. A repeated point can hide one or two."""
    seen = counts_of_steps(lineage.steps)[:n_dead]
    return n_dead < len(rows.logl) and bool(np.all(seen >= _MIN_RECORDED * rows.counts[:n_dead]))


def _live_means(logl: Floats, lineage: Lineage, n_dead: int) -> tuple[Floats, Ints]:
    """ln of the live points' mean likelihood after each death, and the row of the best one."""
    by_birth = lineage.rows
    n_born = np.bincount(lineage.steps, minlength=n_dead + 1)
    n_born[n_dead] = n_born[n_dead:].sum()
    last_born = np.cumsum(n_born, out=n_born)[1 : n_dead + 1]
    last_born -= 1
    born, died = logl[by_birth], np.logaddexp.accumulate(logl[:n_dead])
    np.logaddexp.accumulate(born, out=born)
    log_mean = np.empty(n_dead)
    for k in _blocks(n_dead):
        n_alive, so_far = last_born[k] - np.arange(k.start, k.stop), born[last_born[k]]
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = so_far + np.log(-np.expm1(died[k] - so_far) / n_alive)
        # The live points lie inside the contour; fmax also covers steps where none is left.
        log_mean[k] = np.fmax(np.where(n_alive > 0, mean, np.nan), logl[k])
    return log_mean, np.maximum.accumulate(by_birth)[last_born]
