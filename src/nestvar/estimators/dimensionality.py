"""The Bayesian model dimensionality (Handley and Lemos 2019, arXiv:1903.06682).

It is twice the posterior variance of ln L.
"""

import math
from typing import NamedTuple

import numpy as np

from nestvar.estimators.weights import Weights
from nestvar.run import Run
from nestvar.support.validation import Floats


class Dimensionality(NamedTuple):
    """How many parameters the data constrain, and the sampling error of that number."""

    value: float
    error: float


def mean_and_dimensionality(logl: Floats, weights: Floats) -> tuple[float, float]:
    """The posterior mean of ln L, and twice its variance."""
    mean, squares = _mean_and_squared_deviations(logl, weights)
    return mean, 2 * float(weights @ squares)


def dimensionality(run: Run, logl: Floats, run_weights: Weights) -> Dimensionality:
    """The dimensionality of one sequence, with its error to first order in the shrinkages.

    A change in ln t_k, whose variance is 1 / n_k^2, scales all later weights, and takes the
    volume that they gain from point k's shell.
    """
    weights, n_dead = run_weights.of_all_points(), len(run.logl)
    _, terms = _mean_and_squared_deviations(logl, weights)
    variance = float(weights @ terms)
    terms -= variance
    terms *= weights
    later = -np.cumsum(terms[:n_dead])  # all the terms add up to zero
    response, live = later / run.n_live - terms[:n_dead], terms[n_dead:]
    scatter = len(live) * float(live.var()) if len(live) else 0.0
    return Dimensionality(2 * variance, 2 * math.sqrt(response @ response + scatter))


def _mean_and_squared_deviations(logl: Floats, weights: Floats) -> tuple[float, Floats]:
    """The mean, and squared distances from it. Weightless rows may have a ln L of -inf."""
    top = float(logl.max())
    distances = np.where(weights > 0, logl - top, 0.0)
    mean = float(weights @ distances)
    distances -= mean
    return top + mean, np.square(distances, out=distances)
