"""Summaries of the weighted posterior sample, and equal-weight draws from it.

The errors of quantiles follow Woodruff (1952, J. Am. Stat. Assoc. 47, 635).
"""

from collections.abc import Iterable, Sequence

import numpy as np

from nestvar.estimators.weights import Weights
from nestvar.support.validation import Floats, Ints

REPLICATES = 200  # gives each error to 5%
_QUANTILES = {"median": 0.5, "lower": 0.16, "upper": 0.84}  # one sigma either side


def parameters(
    names: Sequence[str], positions: Floats, weights: Floats, replicates: Iterable[Floats]
) -> dict[str, dict[str, float]]:
    """Each parameter's mean, sd and quantiles, with errors from the weights of replicates.

    A quantile's replicates come from the weight that each puts below it (Woodruff's method),
    which needs no sorting for each.
    """
    has_weight = weights > 0  # derived parameters are often NaN where the likelihood is zero
    values, weights = positions[has_weight], weights[has_weight]
    levels = np.array([*_QUANTILES.values()])
    with np.errstate(invalid="ignore", over="ignore"):  # a derived parameter may be infinite
        mean = weights @ values
        sd = np.sqrt(weights @ (values - mean) ** 2)
        quantiles = np.array([_quantiles(column, weights, levels) for column in values.T])
        below = (values[:, :, None] <= quantiles).reshape(len(values), -1).astype(np.float32)
        means, excess_below = [], []
        for replicate in (other[has_weight] for other in replicates):
            means.append(replicate @ values)
            excess_below.append((replicate - weights).astype(np.float32) @ below)
        mean_err = np.std(means, axis=0, ddof=1)
        moved = levels - np.reshape(excess_below, (-1, *quantiles.shape))
        table = {}
        for i, name in enumerate(names):
            row = {"mean": mean[i], "mean_err": mean_err[i], "sd": sd[i]}
            errors = _quantiles(values[:, i], weights, moved[:, i]).std(axis=0, ddof=1)
            for key, value, error in zip(_QUANTILES, quantiles[i], errors, strict=True):
                row |= {key: value, f"{key}_err": error}
            table[name] = {key: float(value) for key, value in row.items()}
    return table


def _quantiles(values: Floats, weights: Floats, levels: Floats) -> Floats:
    """The least value with each level of the weight at or below it; NaN if any value is."""
    order = np.argsort(values)
    places = np.searchsorted(np.cumsum(weights[order]), levels).clip(max=len(order) - 1)
    return np.where(np.isnan(values[order[-1]]), np.nan, values[order[places]])


def resample_systematically(weights: Weights, n_draws: int, rng: np.random.Generator) -> Ints:
    """Return the rows of equal-weight draws, shuffled so that ArviZ sees no trend in ln L."""
    cumulative = np.cumsum(weights.of_all_points())
    marks = (np.arange(n_draws) + (1 - rng.random())) / n_draws * cumulative[-1]
    return rng.permutation(np.searchsorted(cumulative, marks))
