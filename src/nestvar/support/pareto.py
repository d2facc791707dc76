"""ArviZ's Pareto k, which its two generations keep in different places."""

import math
import warnings

import numpy as np

from nestvar.support.validation import Floats


def pareto_k(log_weights: Floats) -> float:
    """The shape of the upper tail of these importance weights; NaN if it cannot be fitted."""
    log_weights = np.maximum(log_weights - log_weights.max(), -700.0)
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
