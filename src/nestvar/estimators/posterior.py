"""The posterior that the weighted points stand for: its summaries, and draws from it."""

import numpy as np

from nestvar.estimators.bootstrap import replicates
from nestvar.estimators.weights import Weights
from nestvar.points.rows import Rows
from nestvar.points.threads import Threads
from nestvar.run import Run, parameter_names
from nestvar.validation import Floats, Ints

_REPLICATES = 200


def parameters(
    run: Run, rows: Rows, weights: Weights, threads: Threads, rng: np.random.Generator
) -> dict[str, dict[str, float]]:
    """Each parameter's mean and standard deviation, and the mean's bootstrap error."""
    positions, shares = run.positions, weights.of_all_points()
    assert positions is not None
    with np.errstate(invalid="ignore", over="ignore"):  # a derived parameter may be infinite
        mean = _weighted_mean(positions, shares)
        sd = np.sqrt(_weighted_mean((positions - mean) ** 2, shares))
        redrawn = replicates(run, rows, threads, _REPLICATES, rng)
        error = np.std([_weighted_mean(positions, again) for _, again in redrawn], axis=0, ddof=1)
    return {
        name: {"mean": float(mean[i]), "mean_err": float(error[i]), "sd": float(sd[i])}
        for i, name in enumerate(parameter_names(run))
    }


def resampled(weights: Weights, n_draws: int, rng: np.random.Generator) -> Ints:
    """Resample systematically, then shuffle: in order of ln L, ArviZ would see no mixing."""
    cumulative = np.cumsum(weights.of_all_points())
    marks = (np.arange(n_draws) + (1 - rng.random())) / n_draws * cumulative[-1]
    return rng.permutation(np.searchsorted(cumulative, marks))


def _weighted_mean(values: Floats, weights: Floats) -> Floats:
    """The mean of each column. Derived parameters are often NaN where the likelihood is zero."""
    first = int(np.argmax(weights > 0))
    return np.asarray(weights[first:] @ values[first:])
