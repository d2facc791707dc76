"""Check that runs which are to be merged give the same ln L at nearby positions.

Near some of one run's posterior points, a quadratic is fitted to the other run's nearest points.
Its residual there is judged against its scatter, and against such fits within one run. So the test
does not depend on how the runs share their points among modes, or on their live counts.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nestvar.checks.result import CheckResult
from nestvar.support.resampling import equal_weight_rows
from nestvar.support.validation import Floats, Ints

_PROBES = 15  # enough for a steady median
_POINTS_PER_TERM = 4  # keeps each fit local, and leaves residuals to judge it by
_MOST_CROSSED = 20  # dimensions, beyond which the quadratic has no cross terms
_ROUNDING = 0.02  # a difference in ln L that no one need care about
_CLIFF = 1e6  # so far below the largest ln L, one stands for zero
_FAIL_BEYOND = 4.0  # standard errors; the median of fits to one model stays well below this


class Surface(NamedTuple):
    """One run's values at its positions, and each point's posterior weight."""

    positions: Floats
    values: Floats
    weights: Floats


def same_model(surfaces: Sequence[Surface], what: str) -> CheckResult:
    """Compare each run with the first. The statistic is the largest residual's z-score."""
    first, *others = map(_distinct_points, surfaces)
    # A mode that only one run found, or rounded positions, would show in one direction alone.
    misses = {
        number: min(found)
        for number, other in enumerate(others, start=2)
        if len(
            found := [
                m for m in (_excess_residual(first, other), _excess_residual(other, first)) if m
            ]
        )
        == 2
    }
    if not misses:
        return CheckResult("skipped", f"There are too few points to compare the runs' {what}.")
    number = max(misses, key=misses.__getitem__)
    z_score, gap = misses[number]
    if z_score <= _FAIL_BEYOND:
        return CheckResult(
            "pass", f"No difference shows in the runs' {what} at nearby positions.", z_score
        )
    message = (
        f"The {what} of runs 1 and {number} differs by about {gap:.2g} at nearby positions. They "
        "are not of one likelihood and prior, or each explored only a part of the posterior. For "
        "different models use compare."
    )
    return CheckResult("fail", message, z_score)


def _distinct_points(surface: Surface) -> Surface:
    """Each usable place once: the copies of a stuck chain would make any fit look exact."""
    usable = np.isfinite(surface.positions).all(axis=1) & np.isfinite(surface.values)
    usable &= surface.values > surface.values[usable].max(initial=-np.inf) - _CLIFF
    usable[1:] &= (surface.positions[1:] != surface.positions[:-1]).any(axis=1)
    return Surface(*(column[usable] for column in surface))


def _excess_residual(probed: Surface, fitted: Surface) -> tuple[float, float] | None:
    """The residual, less what is owed to a shape that no quadratic follows, such as a cusp."""
    found = _median_residual(probed, fitted)
    if found is None or found[0] <= _FAIL_BEYOND:
        return found
    own = _median_residual(fitted, fitted)
    return None if own is None else (found[0] / max(own[0], 1.0), found[1])


def _median_residual(probed: Surface, fitted: Surface) -> tuple[float, float] | None:
    """The median residual of the fits at the probes: as a z-score, and in its own units."""
    if not probed.weights.sum() > 0:
        return None
    weights = probed.weights / probed.weights.sum()
    centre = weights @ probed.positions
    whitening = _whitening(probed.positions - centre, weights)
    ndim = whitening.shape[1]
    pairs = np.triu_indices(ndim)
    if ndim > _MOST_CROSSED or len(fitted.values) < 3 * _POINTS_PER_TERM * len(pairs[0]):
        pairs = (np.arange(ndim), np.arange(ndim))
    n_near = _POINTS_PER_TERM * (1 + ndim + len(pairs[0])) + 10
    if ndim == 0 or len(fitted.values) <= n_near:
        return None
    positions, found = (fitted.positions - centre) @ whitening, []
    lengths = np.einsum("ij,ij->i", positions, positions)
    for row in equal_weight_rows(weights, _PROBES):
        probe = (probed.positions[row] - centre) @ whitening
        distances = lengths - 2 * positions @ probe
        if probed is fitted:
            distances[row] = np.inf
        near = np.argpartition(distances, n_near)[:n_near]
        gap, error = _quadratic_at_origin(
            positions[near] - probe, fitted.values[near] - probed.values[row], pairs
        )
        found.append((gap / math.hypot(error, _ROUNDING), gap))
    z_score, gap = np.median(found, axis=0)
    return float(z_score), float(gap)


def _whitening(centred: Floats, weights: Floats) -> Floats:
    """The map to unit covariance, less the directions of fixed and linearly derived parameters."""
    covariance = (centred.T * weights) @ centred
    widths = np.sqrt(np.diag(covariance))
    scale = np.divide(
        1, widths, out=np.zeros_like(widths), where=np.ptp(centred, axis=0) * widths > 0
    )
    variances, axes = np.linalg.eigh(covariance * scale * scale[:, None])
    kept = variances > 1e-10
    return np.asarray(scale[:, None] * axes[:, kept] / np.sqrt(variances[kept]))


def _quadratic_at_origin(
    offsets: Floats, values: Floats, pairs: tuple[Ints, ...]
) -> tuple[float, float]:
    """The size of a least-squares quadratic at the origin, and its error as a prediction."""
    offsets = offsets / np.abs(offsets).max()
    design = np.column_stack(
        [np.ones(len(values)), offsets, offsets[:, pairs[0]] * offsets[:, pairs[1]]]
    )
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ values
    residuals = values - design @ coefficients
    variance = residuals @ residuals / (len(values) - len(coefficients))
    return abs(float(coefficients[0])), math.sqrt(variance * (1 + inverse[0] @ inverse[0]))
