"""Test whether a sample fills the unit cube evenly.

Each axis has Neyman's smooth test (Neyman 1937, Skand. Aktuarietidskr. 20, 149) and Kuiper's. Empty
regions have exact tests: n draws all miss a region of mass q with probability (1 - q)^n. The gaps
at the bounds are also combined, as a sum and by the statistic of Berk and Jones (1979, Z. Wahrsch.
verw. Geb. 47, 47). Bonferroni's correction gives one p-value for all.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from nestvar.priors.sample import PriorSample
from nestvar.support.validation import Floats

_ORDER = 4  # of the polynomials: enough for a tilt, a peak, a skew and heavy tails
_MOST_PAIRED = 60  # axes; the number of pairs grows as its square
_MOST_SUMMED = 20  # axes; beyond this the alternating sum for a cut corner loses its digits
_MOST_CORNER_ROWS = 600  # the heaviest rows, on which a corner is tried before the rest are


class Finding(NamedTuple):
    """One test's p-value, corrected for the number of its kind, and where it looked.

    `mass` is the prior mass of the region that is empty, for the kinds that find one.
    """

    p_value: float
    kind: Literal["bound", "bounds", "shape", "shapes", "hole", "pair", "corner"]
    axes: tuple[int, ...]
    mass: float = math.nan


def findings(sample: PriorSample, *, has_bounds: bool = True) -> list[Finding]:
    """Every kind of test, the smallest p-value first, each corrected for the number of kinds.

    `has_bounds` is False for a cube that was made to fit the points.
    """
    found = [*_shapes_and_pairs(sample), _hole(sample), *_corners(sample)]
    found += _gaps(sample) if has_bounds else []
    return sorted(one._replace(p_value=min(1.0, one.p_value * len(found))) for one in found)


def gaps_of(sample: PriorSample) -> Floats:
    """The prior mass below the lowest point and above the highest, with one row for each axis."""
    return np.column_stack([sample.lowest, 1 - sample.highest])


def legendre(unit: Floats, order: int = _ORDER) -> Floats:
    """The polynomials of degree 1 to `order`, on a last axis, of unit variance in the cube."""
    terms = np.polynomial.legendre.legvander(2 * unit - 1, order)[..., 1:]
    return np.asarray(terms * np.sqrt(2 * np.arange(1, order + 1) + 1))


def p_of_total_gap(total: float, n_bounds: int, sample: PriorSample) -> float:
    """The chance that the box round the points holds less than exp(-total) of the prior."""
    from scipy.special import gammaincc

    excess = total + math.log1p(-sample.missing)
    return float(gammaincc(n_bounds, max(excess, 0) * max(sample.n_first - 1, 0)))


def _p_empty(mass: Floats | float, sample: PriorSample) -> Floats:
    return np.asarray((1 - np.clip(mass - sample.missing, 0, 1)) ** sample.n_first)


def _gaps(sample: PriorSample) -> Iterator[Finding]:
    from scipy.special import betainc

    gaps = gaps_of(sample)
    both = -np.log(np.maximum(1 - gaps.sum(axis=1), 1e-300))
    alone = np.minimum(
        2 * _p_empty(gaps.max(axis=1), sample), [p_of_total_gap(gap, 2, sample) for gap in both]
    )
    axis = int(alone.argmin())
    yield Finding(2 * len(gaps) * float(alone[axis]), "bound", (axis,), float(gaps[axis].sum()))
    if len(gaps) > 1:
        # The k-th smallest of m uniform p-values has the distribution Beta(k, m + 1 - k).
        ordered, ranks = np.sort(_p_empty(gaps.ravel(), sample)), np.arange(1, gaps.size + 1)
        berk_jones = gaps.size * float(betainc(ranks, ranks[::-1], ordered).min())
        p_value = 2 * min(berk_jones, p_of_total_gap(float(both.sum()), gaps.size, sample))
        widest = tuple(np.argsort(-both).tolist())
        yield Finding(p_value, "bounds", widest, -math.expm1(-float(both.sum())))


def _shapes_and_pairs(sample: PriorSample) -> Iterator[Finding]:
    from scipy.special import chdtrc

    def squared(means: Floats, largest: float) -> Floats:
        """Squared z-scores, less whatever the missing part of the prior could account for."""
        allowance = largest * sample.missing / (1 - sample.missing)
        return np.asarray(sample.size * np.maximum(np.abs(means) - allowance, 0) ** 2)

    def p_of(chi_squared: Floats | float, degrees_of_freedom: int) -> Floats:
        # In a small sample these means are skewed, so the far tail is heavier than chi-squared's.
        excess = np.maximum(chi_squared - degrees_of_freedom, 0)
        return np.asarray(
            chdtrc(degrees_of_freedom, chi_squared - excess + excess / (1 + 8 / sample.size))
        )

    terms, ndim = legendre(sample.values), sample.values.shape[1]
    scores = squared(np.tensordot(sample.weights, terms, 1), 2)
    tests = [p_of(scores[:, :order].sum(axis=1), order) for order in (2, _ORDER)]
    alone = 3 * np.min([*tests, _kuiper(sample)], axis=0)
    yield Finding(ndim * float(alone.min()), "shape", (int(alone.argmin()),))
    if ndim == 1:
        return
    together = 2 * min(float(p_of(scores[:, degree].sum(), ndim)) for degree in (0, 1))
    yield Finding(together, "shapes", tuple(np.argsort(alone).tolist()))

    n_paired = min(ndim, _MOST_PAIRED)
    flat = terms[:, :n_paired, :2].reshape(len(terms), -1)
    products = squared((flat.T * sample.weights) @ flat, 3)
    first, second = np.triu_indices(n_paired, 1)
    sums = products.reshape(n_paired, 2, n_paired, 2).sum(axis=(1, 3))[first, second]
    pair = int(sums.argmax())
    p_value = len(sums) * float(p_of(sums[pair] / (1 + 8 / sample.size), 4))
    yield Finding(p_value, "pair", (int(first[pair]), int(second[pair])))


def _kuiper(sample: PriorSample) -> Floats:
    order = np.argsort(sample.values, axis=0)
    excess = np.cumsum(sample.weights[order], axis=0) - np.take_along_axis(sample.values, order, 0)
    spread = excess.max(axis=0) - (excess - sample.weights[order]).min(axis=0)
    squared = np.maximum(sample.size * np.maximum(spread - 2 * sample.missing, 0) ** 2, 1)
    return np.asarray(2 * (4 * squared - 1) * np.exp(-2 * squared))


def _hole(sample: PriorSample) -> Finding:
    """The widest empty slab between two points."""
    widths = np.diff(np.sort(sample.values, axis=0), axis=0).max(axis=0, initial=0)
    axis, n = int(widths.argmax()), sample.size
    p_value = len(widths) * n * (1 - max(widths[axis] - sample.missing, 0)) ** (n - 1)
    return Finding(float(p_value), "hole", (axis,), float(widths[axis]))


def _corners(sample: PriorSample) -> Iterator[Finding]:
    """The largest empty corner, cut off at 45 degrees: of any two axes, or of all of them."""
    unit = sample.values[:, :_MOST_PAIRED]
    ndim = unit.shape[1]
    if ndim == 1:
        return
    sides = np.ascontiguousarray(np.concatenate([unit, 1 - unit], axis=1).T)
    some = sides[:, :_MOST_CORNER_ROWS]
    reach = np.array([(some + side).min(axis=1) for side in some])
    axes = np.arange(2 * ndim) % ndim
    reach[axes[:, None] >= axes] = 0
    tried = np.column_stack(np.unravel_index(np.argsort(-reach, axis=None)[:4], reach.shape))
    corners = [
        (_below_plane(float(sides[pair].sum(axis=0).min()), 2), tuple(axes[pair].tolist()))
        for pair in tried
    ]
    if 2 < ndim <= _MOST_SUMMED:
        sums = unit.sum(axis=1)
        reach_of_all = max(float(sums.min()), ndim - float(sums.max()))
        corners.append((_below_plane(reach_of_all, ndim), tuple(range(ndim))))
    mass, where = max(corners)
    n_corners = 2 * ndim * (ndim - 1) + 2
    p_value = n_corners * (1 - max(mass - sample.missing, 0)) ** sample.size
    yield Finding(p_value, "corner", where, mass)


def _below_plane(total: float, ndim: int) -> float:
    """The volume of the cube in which the coordinates add up to less than `total`."""
    terms = ((-1) ** k * math.comb(ndim, k) * (total - k) ** ndim for k in range(int(total) + 1))
    return min(max(math.fsum(terms) / math.factorial(ndim), 0.0), 1.0)
