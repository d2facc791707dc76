"""Test problems in parameter space, with known Z and H. The first two are Keeton's (2011)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from nestvar.run import Run
from nestvar.sampler.nested import sample
from nestvar.sampler.replacements import Bound
from nestvar.support.validation import Floats

_LOG_2PI = math.log(2 * math.pi)
_MAX_EXPONENT = 700  # exp overflows a little above this


@dataclass(frozen=True)
class Problem:
    """A likelihood with a flat prior on a cube. Both functions take one point or many."""

    log_likelihood: Callable[[Floats], Any]
    ndim: int
    lower: float
    side: float
    log_z: float
    information: float
    bound: Bound | None = None

    def prior_transform(self, unit: Floats) -> Floats:
        """Map points from the unit cube to the prior."""
        return self.lower + self.side * unit

    def sample(self, **options: Any) -> Run:
        """Run the reference sampler: exactly, if the problem has a bound."""
        options = {"bound": self.bound, "vectorized": True, "progress": False} | options
        return sample(self.log_likelihood, self.prior_transform, self.ndim, **options)


def in_unit_ball(size: int, ndim: int, rng: np.random.Generator) -> Floats:
    """Points uniform in the unit ball."""
    points = rng.standard_normal((size, ndim))
    radius = rng.random(size) ** (1 / ndim) / np.linalg.norm(points, axis=1)
    return np.asarray(points * radius[:, None])


def gaussian(ndim: int = 4, side: float = 10.0) -> Problem:
    """A unit Gaussian in a cube centred on it."""
    peak, half = -ndim * _LOG_2PI / 2, side / 2
    log_ball = ndim / 2 * math.log(math.pi) - math.lgamma(ndim / 2 + 1)

    def bound(logl: float, size: int, rng: np.random.Generator) -> Floats:
        radius = math.sqrt(2 * (peak - logl)) / side
        if log_ball + ndim * math.log(radius) > 0:  # the cube is the tighter bound
            return rng.random((size, ndim))
        return 0.5 + radius * in_unit_ball(size, ndim, rng)

    mass = math.erf(half / math.sqrt(2))
    mean_square = 1 - 2 * half * NormalDist().pdf(half) / mass
    log_z = ndim * math.log(mass / side)
    information = peak - ndim * mean_square / 2 - log_z
    return Problem(
        lambda x: peak - 0.5 * (x * x).sum(axis=-1), ndim, -half, side, log_z, information, bound
    )


def log_normal(ndim: int = 4, side: float = 20.0) -> Problem:
    """A product of standard log-normals on (0, side). Its contours are balls in ln x."""
    peak = ndim * (1 - _LOG_2PI) / 2

    def log_likelihood(x: Floats) -> Any:
        return peak - 0.5 * ((np.log(x) + 1) ** 2).sum(axis=-1)

    def bound(logl: float, size: int, rng: np.random.Generator) -> Floats:
        radius = min(math.sqrt(2 * (peak - logl)), _MAX_EXPONENT)
        low, high = math.exp(-1 - radius) / side, min(math.exp(-1 + radius) / side, 1)
        return rng.uniform(low, high, (size, ndim))

    edge = math.log(side)
    mass = NormalDist().cdf(edge)
    hazard = NormalDist().pdf(edge) / mass  # the mean of ln x is -hazard
    log_z = ndim * math.log(mass / side)
    mean_logl = -ndim * ((1 - edge * hazard + _LOG_2PI) / 2 - hazard)
    return Problem(log_likelihood, ndim, 0.0, side, log_z, mean_logl - log_z, bound)


def correlated_gaussian(ndim: int, correlation: float = 0.9, side: float = 20.0) -> Problem:
    """Unit variances and correlations that fall off with distance, well inside the cube."""
    covariance = correlation ** np.abs(np.subtract.outer(np.arange(ndim), np.arange(ndim)))
    precision = np.linalg.inv(covariance)
    peak = -float(ndim * _LOG_2PI + np.linalg.slogdet(covariance)[1]) / 2
    log_z = -ndim * math.log(side)

    def log_likelihood(x: Floats) -> Any:
        return peak - 0.5 * (x @ precision * x).sum(axis=-1)

    return Problem(log_likelihood, ndim, -side / 2, side, log_z, peak - ndim / 2 - log_z)


def two_modes(ndim: int = 3, weight: float = 0.3, width: float = 0.5) -> Problem:
    """Two Gaussians of unequal weight, far apart at -4 and +4 on every axis of (-10, 10)."""
    peak = -ndim * (_LOG_2PI / 2 + math.log(width))

    def log_likelihood(x: Floats) -> Any:
        low, high = (-0.5 * (((x - centre) / width) ** 2).sum(axis=-1) for centre in (-4, 4))
        return peak + np.logaddexp(low + math.log(weight), high + math.log1p(-weight))

    log_z = -ndim * math.log(20)
    mixing = weight * math.log(weight) + (1 - weight) * math.log1p(-weight)
    return Problem(log_likelihood, ndim, -10.0, 20.0, log_z, peak - ndim / 2 + mixing - log_z)
