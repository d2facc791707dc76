"""Do runs that are to be merged give one ln L at like positions?

Near some of one run's posterior points, a quadratic is fitted to the other run's nearest points.
Its miss is judged by its residuals, and by how such fits miss their own run's points, so the test
does not depend on how the runs share their points among modes, or on their live counts.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nestvar.checks.result import CheckResult
from nestvar.support.validation import Floats, Ints

_PROBES = 15
_POINTS_PER_TERM = 4
_MOST_CROSSED = 20  # dimensions, beyond which the quadratic has no cross terms
_ROUNDING = 0.02  # a difference in ln L that no one need care about
_CLIFF = 1e6  # so far below the largest ln L, one stands for zero
_FAIL_BEYOND = 4.0


class Surface(NamedTuple):
    """One run's values at its places, and each point's posterior weight."""

    places: Floats
    values: Floats
    shares: Floats


def same_model(surfaces: Sequence[Surface], what: str) -> CheckResult:
    """Compare each run with the first. The statistic is the largest miss, in the fit's errors."""
    first, *others = map(_cleaned, surfaces)
    # A mode that only one run found, or rounded positions, would show in one direction alone.
    misses = {
        number: min(found)
        for number, other in enumerate(others, start=2)
        if len(found := [m for m in (_excess(first, other), _excess(other, first)) if m]) == 2
    }
    if not misses:
        return CheckResult("skipped", f"There are too few points to compare the runs' {what}.")
    number = max(misses, key=misses.__getitem__)
    pull, gap = misses[number]
    if pull <= _FAIL_BEYOND:
        return CheckResult(
            "pass", f"No difference shows in the runs' {what} at like positions.", pull
        )
    message = (
        f"The {what} of runs 1 and {number} differs by about {gap:.2g} at like positions. They are "
        "not of one likelihood and prior, or each explored only a part of the posterior. For "
        "different models use compare."
    )
    return CheckResult("fail", message, pull)


def _cleaned(surface: Surface) -> Surface:
    """Each usable place once: the copies of a stuck chain would make any fit look exact."""
    usable = np.isfinite(surface.places).all(axis=1) & np.isfinite(surface.values)
    usable &= surface.values > surface.values[usable].max(initial=-np.inf) - _CLIFF
    usable[1:] &= (surface.places[1:] != surface.places[:-1]).any(axis=1)
    return Surface(*(column[usable] for column in surface))


def _excess(probed: Surface, fitted: Surface) -> tuple[float, float] | None:
    """The miss, less what is owed to a shape that no quadratic follows, such as a cusp."""
    found = _miss(probed, fitted)
    if found is None or found[0] <= _FAIL_BEYOND:
        return found
    own = _miss(fitted, fitted)
    return None if own is None else (found[0] / max(own[0], 1.0), found[1])


def _miss(probed: Surface, fitted: Surface) -> tuple[float, float] | None:
    """The median miss of the fits at the probes: in their errors, and as it is."""
    if not probed.shares.sum() > 0:
        return None
    shares = probed.shares / probed.shares.sum()
    centre = shares @ probed.places
    whitening = _whitening(probed.places - centre, shares)
    ndim = whitening.shape[1]
    pairs = np.triu_indices(ndim)
    if ndim > _MOST_CROSSED or len(fitted.values) < 3 * _POINTS_PER_TERM * len(pairs[0]):
        pairs = (np.arange(ndim), np.arange(ndim))
    n_near = _POINTS_PER_TERM * (1 + ndim + len(pairs[0])) + 10
    if ndim == 0 or len(fitted.values) <= n_near:
        return None
    places, found = (fitted.places - centre) @ whitening, []
    lengths = np.einsum("ij,ij->i", places, places)
    for row in np.searchsorted(np.cumsum(shares), (np.arange(_PROBES) + 0.5) / _PROBES):
        probe = (probed.places[row] - centre) @ whitening
        distances = lengths - 2 * places @ probe
        if probed is fitted:
            distances[row] = np.inf
        near = np.argpartition(distances, n_near)[:n_near]
        gap, error = _at_origin(
            places[near] - probe, fitted.values[near] - probed.values[row], pairs
        )
        found.append((gap / math.hypot(error, _ROUNDING), gap))
    pull, gap = np.median(found, axis=0)
    return float(pull), float(gap)


def _whitening(centred: Floats, shares: Floats) -> Floats:
    """The map to unit covariance, less the directions of fixed and linearly derived parameters."""
    covariance = (centred.T * shares) @ centred
    widths = np.sqrt(np.diag(covariance))
    scale = np.divide(
        1, widths, out=np.zeros_like(widths), where=np.ptp(centred, axis=0) * widths > 0
    )
    variances, axes = np.linalg.eigh(covariance * scale * scale[:, None])
    kept = variances > 1e-10
    return np.asarray(scale[:, None] * axes[:, kept] / np.sqrt(variances[kept]))


def _at_origin(offsets: Floats, values: Floats, pairs: tuple[Ints, ...]) -> tuple[float, float]:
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
