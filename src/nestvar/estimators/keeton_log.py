"""The mean and error of ln Z: Keeton's (2011, arXiv:1102.0996) moments, matched to a log-normal."""

import math

import numpy as np

from nestvar.estimators.keeton import Moments
from nestvar.estimators.result import Estimate
from nestvar.estimators.weights import Weights, start_variance
from nestvar.run import Run


def keeton_log(run: Run, weights: Weights, moments: Moments) -> Estimate:
    """The mean and standard deviation of ln Z.

    Adds to `keeton` the sampling error of the live points' mean likelihood and the error of an
    estimated starting volume.
    """
    log_variance, log_growth = moments
    n_final = len(run.live_logl)
    live_variance = (
        float(np.var(np.exp(run.live_logl - weights.top), ddof=1)) if n_final > 1 else 0.0
    )
    if live_variance > 0:
        log_scale = -2 * (weights.final_depth + weights.log_mean) + log_growth
        log_variance = np.logaddexp(log_variance, math.log(live_variance / n_final) + log_scale)
    variance = float(np.logaddexp(0.0, log_variance)) + start_variance(run)
    return Estimate(weights.log_z - variance / 2, math.sqrt(variance))
