"""Extrapolate a cluster of points to the peak that they were climbing.

This is Laplace's approximation (Tierney and Kadane 1986), with the quadratic found by least squares.
"""

import math
from dataclasses import dataclass

import numpy as np

from nestvar.support.validation import Floats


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
