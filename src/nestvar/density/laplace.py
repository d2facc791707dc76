"""Extrapolate a cluster of points to the peak that they were climbing.

This is Laplace's approximation (Tierney and Kadane 1986), with a least-squares quadratic.
"""

import math
from dataclasses import dataclass

import numpy as np

from nestvar.support.validation import Floats

_SLOPE_POINTS = 4  # With this many points for each axis, a plane fits a quarter of the variance.
_PLAIN_SLOPE = 0.8  # A plane that explains this much of the heights' variance is no chance.
_STRIDE = 10.0  # A slope is followed for this many times the points' spread, which is a low guess.


@dataclass(frozen=True, eq=False)
class LaplaceApproximation:
    """A normal peak: ln of its height, its place, and the root of its covariance.

    `height_error` is the standard error of `log_height`.
    """

    log_height: float
    height_error: float
    centre: Floats
    root: Floats

    @property
    def log_integral(self) -> float:
        """ln of the peak's integral over all space."""
        log_volume = np.linalg.slogdet(self.root)[1] + len(self.root) * math.log(2 * math.pi) / 2
        return self.log_height + float(log_volume)

    def at(self, points: Floats) -> Floats:
        """ln of the height at these points."""
        offsets = np.linalg.solve(self.root, points - self.centre[:, None])
        return np.asarray(self.log_height - np.sum(offsets**2, axis=0) / 2)

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Random points from under the peak."""
        return self.centre[:, None] + self.root @ rng.standard_normal((len(self.root), size))


def fit_laplace(points: Floats, heights: Floats) -> LaplaceApproximation | None:
    """The quadratic through the highest points, which come last; None if none has a peak.

    With too few points for any shape, the peak takes that of the cluster.
    """
    ndim, size = points.shape
    first, second = np.triu_indices(ndim)
    n_terms = 1 + ndim + len(first)
    if size < ndim + 4:
        return None
    # Enough points to fit, and enough of the peak's width to tell its mass.
    n_near = min(int(np.sum(heights > heights[-1] - 2)), 20 * n_terms + 1000)
    kept = slice(-max(3 * n_terms, 20, n_near), None)
    points, heights = points[:, kept], heights[kept]
    if not np.ptp(heights) < 1e100:
        return None
    mean = points.mean(axis=1)
    spread = np.atleast_2d(np.cov(points))
    borrowed = ndim / (ndim + points.shape[1]) if size < 1.5 * n_terms else 1e-9
    spread = (1 - borrowed) * spread + borrowed * np.diag(np.diag(spread) + 1e-300)
    shape = np.linalg.cholesky(spread)
    x = np.linalg.solve(shape, points - mean[:, None])
    forms = [x[first] * x[second]] if size >= 1.5 * n_terms else []
    for squares in (*forms, np.sum(x * x, axis=0)[None]):
        design = np.vstack([np.ones(len(heights)), x, squares]).T
        fitted = np.linalg.lstsq(design, heights - heights[-1], rcond=None)[0]
        curvature = np.zeros((ndim, ndim))
        curvature[(first, second) if len(squares) > 1 else np.diag_indices(ndim)] = fitted[
            1 + ndim :
        ]
        precisions, axes = np.linalg.eigh(-(curvature + curvature.T))
        if precisions.min() > 0:
            slope = fitted[1 : 1 + ndim]
            offset = axes @ (axes.T @ slope / precisions)
            log_height = float(heights[-1] + fitted[0] + slope @ offset / 2)
            at_top = np.concatenate(
                [
                    [1.0],
                    offset,
                    offset[first] * offset[second] if len(squares) > 1 else [offset @ offset],
                ]
            )
            noise = np.linalg.norm(design @ fitted - heights + heights[-1])
            lever = np.linalg.norm(at_top @ np.linalg.pinv(design))
            height_error = float(noise * lever) / math.sqrt(max(len(heights) - len(fitted), 1))
            if noise > 0.5 * np.linalg.norm(heights - heights.mean()):
                height_error = math.inf  # the heights are not those of one peak
            return LaplaceApproximation(
                log_height, height_error, mean + shape @ offset, shape @ axes / np.sqrt(precisions)
            )
    return None


def extrapolate_slope(points: Floats, heights: Floats) -> LaplaceApproximation | None:
    """Guess at a peak just beyond the highest points, if those lie on a plain slope.

    Round a true peak the heights do not follow any one direction, and this gives None.
    """
    size = _SLOPE_POINTS * max(len(points), 3)
    if len(heights) < size or not 0 < np.ptp(heights[-size:]) < 1e100:
        return None
    points, heights = points[:, -size:], heights[-size:]
    mean, spread = points.mean(axis=1), np.atleast_2d(np.cov(points))
    shape = np.linalg.cholesky(spread + np.diag(1e-9 * np.diag(spread) + 1e-300))
    x = np.linalg.solve(shape, points - mean[:, None])
    slope = x @ (heights - heights.mean()) / (size - 1)
    steepness = float(np.linalg.norm(slope))
    if steepness**2 < _PLAIN_SLOPE * heights.var(ddof=1):
        return None
    # This is the normal peak that has the same slope here, and its top that far away.
    log_height = float(heights.mean()) + steepness * _STRIDE / 2
    centre, root = mean + shape @ slope * _STRIDE / steepness, shape * (_STRIDE / steepness) ** 0.5
    return LaplaceApproximation(log_height, math.inf, centre, root)
