"""Integrate a prior that is known only by its log density at a run's points.

Most priors are products of one factor for each parameter, so ln of the density is a sum, which
least squares recovers. Each factor is then integrated along its own axis.
"""

import math
from dataclasses import dataclass

import numpy as np

from nestvar.priors.sample import PriorSample
from nestvar.support.validation import Floats

_EXACT = 1e-4  # a residual in ln density that only rounding leaves
_LARGEST_RESIDUAL = 0.02  # beyond this the density is no product
_KNOTS = 24  # of the spline for a factor that has no simple form, such as a table
_MOST_ROWS = 1500  # from the prior sample, and as many again from the whole run
_SUBDIVISIONS = 8  # between neighbouring points, for the trapezium rule


@dataclass(frozen=True, eq=False)
class Product:
    """ln of the density's integral over the box round the points, and each factor's CDF there."""

    log_integral: float
    residual: float
    grids: list[Floats]
    cdfs: list[Floats]

    def unit_positions(self, positions: Floats) -> Floats:
        """The points in the cube of the density, cut to the box and renormalised."""
        axes = zip(positions.T, self.grids, self.cdfs, strict=True)
        return np.column_stack([np.interp(*axis) for axis in axes])


def as_product(positions: Floats, log_prior: Floats, sample: PriorSample) -> Product | None:
    """The density as a product over the columns, or None if it is not one."""
    ends = [np.nanargmin(positions, axis=0), np.nanargmax(positions, axis=0)]
    whole_run = np.arange(0, len(positions), 1 + len(positions) // _MOST_ROWS)
    rows = np.unique(np.concatenate([sample.rows[:_MOST_ROWS], whole_run, *ends]))
    rows = rows[np.isfinite(positions[rows]).all(axis=1)]
    x, y = positions[rows], log_prior[rows]
    if np.ptp(y) < _EXACT:
        grids = list(np.column_stack([sample.lowest, sample.highest]))
        log_volume = float(np.log(sample.highest - sample.lowest).sum())
        return Product(float(y.mean()) + log_volume, 0.0, grids, [np.arange(2.0)] * len(grids))
    for n_knots, tolerance in ((0, _EXACT), (_KNOTS, _LARGEST_RESIDUAL)):
        knots = [
            _knots(column, own, n_knots) for column, own in zip(x.T, sample.values.T, strict=True)
        ]
        blocks = [_basis(column, own) for column, own in zip(x.T, knots, strict=True)]
        design = np.hstack([np.ones((len(x), 1)), *blocks])
        if 3 * design.shape[1] > len(x):
            return None
        coefficients = np.linalg.lstsq(design, y, rcond=1e-9)[0]
        residual = float(np.std(y - design @ coefficients))
        if residual < tolerance:
            break
    else:
        return None
    log_integral, grids, cdfs = float(coefficients[0]), [], []
    parts = np.split(coefficients[1:], np.cumsum([block.shape[1] for block in blocks])[:-1])
    for column, own, part in zip(x.T, knots, parts, strict=True):
        nodes = np.unique(column)
        steps = np.arange((len(nodes) - 1) * _SUBDIVISIONS + 1) / _SUBDIVISIONS
        grid = np.interp(steps, np.arange(len(nodes)), nodes)
        log_factor = _basis(grid, own) @ part
        factor = np.exp(log_factor - log_factor.max())
        cdf = np.append(0, np.cumsum(np.diff(grid) * (factor[1:] + factor[:-1]) / 2))
        log_integral += float(log_factor.max()) + math.log(cdf[-1])
        grids.append(grid)
        cdfs.append(cdf / cdf[-1])
    return Product(log_integral, residual, grids, cdfs)


def _knots(column: Floats, drawn: Floats, n_knots: int) -> Floats:
    inner = np.quantile(drawn[:_MOST_ROWS], np.arange(1, n_knots + 1) / (n_knots + 1))
    return np.unique([column.min(), *inner, column.max()])


def _basis(x: Floats, knots: Floats) -> Floats:
    """The terms of the common log densities, and a linear spline with these knots."""
    low, high = knots[0], knots[-1]
    t = (2 * x - low - high) / (high - low)
    terms = [t, t**2]
    if low * high > 0:
        logarithm = np.log(x / low) / np.log(high / low)
        terms += [logarithm, logarithm**2]
    if low > 0 and high < math.pi:
        terms.append(np.log(np.sin(x)))
    if -math.pi / 2 < low and high < math.pi / 2:
        terms.append(np.log(np.cos(x)))
    terms += [np.interp(x, knots, hat) for hat in np.eye(len(knots))[1:-1]]
    return np.column_stack(terms)
