"""The posterior that the weighted points stand for: its summaries, and draws from it."""

from collections.abc import Iterable, Sequence

import numpy as np

from nestvar.estimators.weights import Weights
from nestvar.support.validation import Floats, Ints

REPLICATES = 200
_QUANTILES = {"median": 0.5, "lower": 0.16, "upper": 0.84}


def parameters(
    names: Sequence[str], positions: Floats, shares: Floats, redrawn: Iterable[Floats]
) -> dict[str, dict[str, float]]:
    """Each parameter's mean, sd and quantiles, with errors from the weights of replicates.

    A quantile's replicates come from the weight that each puts below it (Woodruff's method),
    which needs no sorting for each.
    """
    held = shares > 0  # derived parameters are often NaN where the likelihood is zero
    values, shares, levels = positions[held], shares[held], np.array([*_QUANTILES.values()])
    with np.errstate(invalid="ignore", over="ignore"):  # a derived parameter may be infinite
        mean = shares @ values
        sd = np.sqrt(shares @ (values - mean) ** 2)
        quantiles = np.array([_quantiles(column, shares, levels) for column in values.T])
        below = (values[:, :, None] <= quantiles).reshape(len(values), -1).astype(np.float32)
        means, surpluses = [], []
        for again in (weights[held] for weights in redrawn):
            means.append(again @ values)
            surpluses.append((again - shares).astype(np.float32) @ below)
        mean_err = np.std(means, axis=0, ddof=1)
        moved = levels - np.reshape(surpluses, (-1, *quantiles.shape))
        table = {}
        for i, name in enumerate(names):
            row = {"mean": mean[i], "mean_err": mean_err[i], "sd": sd[i]}
            errors = _quantiles(values[:, i], shares, moved[:, i]).std(axis=0, ddof=1)
            for key, value, error in zip(_QUANTILES, quantiles[i], errors, strict=True):
                row |= {key: value, f"{key}_err": error}
            table[name] = {key: float(value) for key, value in row.items()}
    return table


def _quantiles(values: Floats, shares: Floats, levels: Floats) -> Floats:
    """The least value with each level of the weight at or below it; NaN if any value is."""
    order = np.argsort(values)
    places = np.searchsorted(np.cumsum(shares[order]), levels).clip(max=len(order) - 1)
    return np.where(np.isnan(values[order[-1]]), np.nan, values[order[places]])


def resampled(weights: Weights, n_draws: int, rng: np.random.Generator) -> Ints:
    """Resample systematically, then shuffle: in order of ln L, ArviZ would see no mixing."""
    cumulative = np.cumsum(weights.of_all_points())
    marks = (np.arange(n_draws) + (1 - rng.random())) / n_draws * cumulative[-1]
    return rng.permutation(np.searchsorted(cumulative, marks))
