"""Skilling's error sqrt(H / M) (2006, Bayesian Analysis 1, 833), for any live counts."""

import math

import numpy as np

from nestvar.estimators.result import Estimate
from nestvar.estimators.weights import Weights
from nestvar.run import Run


def skilling(run: Run, weights: Weights, information: float) -> Estimate:
    """ln <Z>, with the integral of du / n(u) from u = 0 to H as its variance, u = -ln X."""
    edges = weights.depth - run.log_x0
    n_passed = int(np.searchsorted(edges, information))
    # The first count also serves for the stretch above X_0, the final one for all beyond x_N.
    counts = run.n_live[: n_passed + 1]
    if n_passed == len(edges):
        counts = np.append(counts, len(run.live_logl) or run.n_live[-1])
    widths = np.diff(edges[:n_passed], prepend=0.0, append=information)
    return Estimate(weights.log_z, math.sqrt(np.sum(widths / counts)))
