"""The Pareto k diagnostic of importance weights (Vehtari et al., arXiv:1507.02646).

ArviZ computes it, and versions 0 and 1 keep it in different places.
"""

import math
import warnings

import numpy as np

from nestvar.support.validation import Floats

_LOWEST_LOG_WEIGHT = -700.0  # exp of this is still above zero as a float


def pareto_k(log_weights: Floats) -> float:
    """The shape of the upper tail of these importance weights; NaN if it cannot be fitted."""
    log_weights = np.maximum(log_weights - log_weights.max(), _LOWEST_LOG_WEIGHT)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        import arviz

        try:
            if arviz.__version__.startswith("0."):
                return float(arviz.psislw(log_weights)[1])
            from arviz_stats.base import array_stats

            weights = np.exp(log_weights)
            return float(array_stats.pareto_khat(weights, chain_axis=None, r_eff=1.0, tail="right"))
        except ValueError:  # too few weights, or all equal
            return math.nan
