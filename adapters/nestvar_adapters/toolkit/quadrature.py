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

_EXACT = 1e-6


class Trace(NamedTuple):
    """ln of a volume or of a shell for each row, up to a constant, as a source stores it."""

    values: Floats
    error: Floats  # from rounding; inf where the row says nothing


class Fit(NamedTuple):
    """How a trace compares with what some counts imply."""

    excess: float  # the drift beyond all that rounding and conventions explain; at most 0 fits
    drift: float  # the drift over the dead points, beyond their rounding
    offset: float  # stored minus implied
    margin: float  # how well the offset is known


NO_FIT = Fit(math.inf, math.inf, 0.0, math.inf)


def log_trapezoids(logl: Floats) -> Floats:
    """ln of (L_{i-1} + L_i) / 2, the height that dynesty gives each shell."""
    return np.asarray(np.logaddexp(logl, np.append(-np.inf, logl[:-1])) - math.log(2))


def volume_trace(log_volumes: Floats) -> Trace:
    """The stored log volumes, which may also be the widths of the shells."""
    return trace_of(log_volumes, rounding_error(log_volumes))


def shell_traces(logl: Floats, log_weights: Floats, error: Floats) -> Iterator[Trace]:
    """The shells that weights with this rounding error imply, by trapezoids and by rectangles."""
    coarse = rounding_error(logl)
    for trapezoids in (True, False):
        with np.errstate(invalid="ignore"):
            shells = log_weights - (log_trapezoids(logl) if trapezoids else logl)
        yield trace_of(shells, error + 2 * coarse)


def trace_of(values: Floats, error: Floats) -> Trace:
    """These values, of which those that are not finite or too coarse say nothing."""
    known = np.isfinite(values) & (error < 2)
    return Trace(np.where(known, values, 0.0), np.where(known, error, np.inf))


def _falls(counts: Ints, rare_too: bool = True) -> Iterator[Floats]:
    """The fall of ln X at each death."""
    yield np.log1p(1 / counts)
    yield 1 / counts
    if rare_too:
        yield -np.log1p(-1 / np.maximum(counts, 2))


def implied_volumes(counts: Ints) -> Iterator[Floats]:
    """ln(X / X_0) after each death."""
    return (-np.cumsum(fall) for fall in _falls(counts))


def implied_shells(counts: Ints, rare_too: bool = True) -> Iterator[Floats]:
    """ln of each row's share of X_0. The rare rule is 1 - 1 / n."""
    for fall in _falls(counts, rare_too):
        before = fall - np.cumsum(fall)
        yield before + np.log(-np.expm1(-fall))
        yield before + np.log(-np.expm1(-fall - np.append(fall[1:], fall[-1])) / 2)


def implied_evidences(logl: Floats, counts: Ints) -> Iterator[float]:
    """ln(Z / X_0)."""
    heights = log_trapezoids(logl), logl
    return (logsumexp(shells + height) for shells in implied_shells(counts) for height in heights)


def best_fit(trace: Trace, counts: Ints, implied: Iterable[Floats]) -> Fit:
    """The closest of the implied traces. A drift too small to move ln Z is allowed."""
    known = np.isfinite(trace.error)
    if not known.any():
        return Fit(0.0, 0.0, 0.0, math.inf)
    allowed = trace.error + 1.5 / counts + 0.1 / math.sqrt(counts.max())
    # The dead points alone tell the conventions apart.
    n_dead = len(counts) - n_final_live(counts) - 1
    dead = slice(n_dead if known[: max(n_dead, 0)].any() else None)
    surest = np.flatnonzero(trace.error[dead] <= 10 * trace.error[dead].min() + 1e-8)[:101]
    best = NO_FIT
    for expected in implied:
        gap = trace.values - expected
        excess, drift = _spread(gap, allowed), _spread(gap[dead], trace.error[dead])
        margin = float(_median(allowed[surest]) + 1.5 / counts[0] + drift)
        fit = Fit(excess, drift, _median(gap[surest]), margin)
        best = closest([best, fit])
        if is_exact(best):
            break
    return best


def _spread(gap: Floats, allowed: Floats) -> float:
    """One row alone makes no drift: a resumed dynesty run can double a single weight."""
    low, high = gap - allowed, gap + allowed
    if len(gap) > 1:
        low, high = np.minimum(low[1:], low[:-1]), np.maximum(high[1:], high[:-1])
    return max(0.0, float(low.max() - high.min()))


def is_exact(fit: Fit) -> bool:
    """Whether rounding explains all of the difference."""
    return fit.excess == 0 and fit.drift < _EXACT


def closest(fits: Iterable[Fit]) -> Fit:
    """The best of the fits. None is worked out after an exact one."""
    best = NO_FIT
    for fit in fits:
        best = fit if fit[:2] < best[:2] else best
        if is_exact(best):
            break
    return best


def _median(values: Floats) -> float:
    """NumPy's imports its masked arrays, which is a twentieth of a quick summary's time."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
