"""The volumes and weights that live counts imply, by each sampler's conventions.

Samplers shrink X at a death by n / (n + 1) (dynesty, PolyChord, anesthetic), exp(-1 / n)
(MultiNest, nestle, nessai, UltraNest) or 1 - 1 / n (CPNest through bilby). A row's shell ends at
its own X or is centred on it, and is as high as its own L or the mean of two. Whether the final
live points are counted down or share the last volume, their shells come out nearly equal.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from nestvar.points.rows import n_final_live
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats, Ints
from nestvar_adapters.toolkit.rounding import rounding_error

_EXACT = 1e-6  # a smaller residual in ln X is floating-point error, summed over the rows
_COARSEST = 2.0  # a logarithm with more rounding error than this says nothing of its row
_CONVENTION_STEPS = 1.5  # conventions differ by up to this many deaths' worth of ln X
_HARMLESS_SIGMAS = 0.1  # a residual of this many times 1 / sqrt(n) cannot matter to ln Z


class LogColumn(NamedTuple):
    """ln of a volume or of a shell for each row, up to a constant, as a source stores it."""

    values: Floats
    error: Floats  # from rounding; inf where the row says nothing


class Fit(NamedTuple):
    """How a stored column compares with the values that some live counts imply."""

    excess: float  # the residual beyond what rounding and conventions explain; 0 is a fit
    residual: float  # the residual over the dead points, beyond their rounding
    offset: float  # stored minus implied
    margin: float  # how well the offset is known


NO_FIT = Fit(math.inf, math.inf, 0.0, math.inf)


def log_trapezoids(logl: Floats) -> Floats:
    """ln of (L_{i-1} + L_i) / 2, the height that dynesty gives each shell."""
    return np.asarray(np.logaddexp(logl, np.append(-np.inf, logl[:-1])) - math.log(2))


def volume_column(log_volumes: Floats) -> LogColumn:
    """The stored log volumes, which may also be the widths of the shells."""
    return log_column(log_volumes, rounding_error(log_volumes))


def shell_columns(logl: Floats, log_weights: Floats, error: Floats) -> Iterator[LogColumn]:
    """The shells that weights with this rounding error imply, by trapezoids and by rectangles."""
    coarse = rounding_error(logl)
    for trapezoids in (True, False):
        with np.errstate(invalid="ignore"):
            shells = log_weights - (log_trapezoids(logl) if trapezoids else logl)
        yield log_column(shells, error + 2 * coarse)


def log_column(values: Floats, error: Floats) -> LogColumn:
    """Pair values with their rounding errors, and mask those that are infinite or too coarse."""
    known = np.isfinite(values) & (error < _COARSEST)
    return LogColumn(np.where(known, values, 0.0), np.where(known, error, np.inf))


def _falls(counts: Ints, rare_too: bool = True) -> Iterator[Floats]:
    """The fall of ln X at each death."""
    yield np.log1p(1 / counts)
    yield 1 / counts
    if rare_too:
        yield -np.log1p(-1 / np.maximum(counts, 2))


def implied_volumes(counts: Ints) -> Iterator[Floats]:
    """Yield ln(X / X_0) after each death, by each convention."""
    return (-np.cumsum(fall) for fall in _falls(counts))


def implied_shells(counts: Ints, rare_too: bool = True) -> Iterator[Floats]:
    """Yield ln of each row's fraction of X_0, by each convention. The rare one is 1 - 1 / n."""
    for fall in _falls(counts, rare_too):
        before = fall - np.cumsum(fall)
        yield before + np.log(-np.expm1(-fall))
        yield before + np.log(-np.expm1(-fall - np.append(fall[1:], fall[-1])) / 2)


def implied_evidences(logl: Floats, counts: Ints) -> Iterator[float]:
    """Yield ln(Z / X_0) by each convention."""
    heights = log_trapezoids(logl), logl
    return (logsumexp(shells + height) for shells in implied_shells(counts) for height in heights)


def best_fit(column: LogColumn, counts: Ints, implied: Iterable[Floats]) -> Fit:
    """Fit the closest of the implied columns. A residual too small to move ln Z is allowed."""
    known = np.isfinite(column.error)
    if not known.any():
        return Fit(0.0, 0.0, 0.0, math.inf)
    allowed = column.error + _CONVENTION_STEPS / counts + _HARMLESS_SIGMAS / math.sqrt(counts.max())
    # The dead points alone tell the conventions apart.
    n_dead = len(counts) - n_final_live(counts) - 1
    dead = slice(n_dead if known[: max(n_dead, 0)].any() else None)
    most_precise = np.flatnonzero(column.error[dead] <= 10 * column.error[dead].min() + 1e-8)[:101]
    best = NO_FIT
    for expected in implied:
        gap = column.values - expected
        excess, residual = _spread(gap, allowed), _spread(gap[dead], column.error[dead])
        margin = float(_median(allowed[most_precise]) + _CONVENTION_STEPS / counts[0] + residual)
        fit = Fit(excess, residual, _median(gap[most_precise]), margin)
        best = closest([best, fit])
        if is_exact(best):
            break
    return best


def _spread(gap: Floats, allowed: Floats) -> float:
    """The range of the residuals. One row alone is ignored: a resumed dynesty run can double it."""
    low, high = gap - allowed, gap + allowed
    if len(gap) > 1:
        low, high = np.minimum(low[1:], low[:-1]), np.maximum(high[1:], high[:-1])
    return max(0.0, float(low.max() - high.min()))


def is_exact(fit: Fit) -> bool:
    """Whether rounding explains all of the difference."""
    return fit.excess == 0 and fit.residual < _EXACT


def closest(fits: Iterable[Fit]) -> Fit:
    """The best of the fits. None is worked out after an exact one."""
    best = NO_FIT
    for fit in fits:
        best = fit if fit[:2] < best[:2] else best
        if is_exact(best):
            break
    return best


def _median(values: Floats) -> float:
    """The median. NumPy's own imports numpy.ma, which would slow a quick summary by 5%."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
