"""The groups posterior and sample_stats: equal-weight draws from the weighted points."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from nestvar.estimators.weights import Weights
from nestvar.groups.variables import Variable
from nestvar.points.rows import all_logl
from nestvar.run import Run


def posterior_groups(
    run: Run,
    weights: Weights,
    variables: Sequence[Variable],
    n_draws: int,
    rng: np.random.Generator,
) -> dict[str, xr.Dataset]:
    """Resample systematically, then shuffle: in order of ln L, ArviZ would see no mixing."""
    cumulative = np.cumsum(weights.of_all_points())
    marks = (np.arange(n_draws) + (1 - rng.random())) / n_draws * cumulative[-1]
    chosen = rng.permutation(np.searchsorted(cumulative, marks))
    sample = {"chain": np.array([0]), "draw": np.arange(n_draws)}
    groups = {}
    if run.positions is not None:
        drawn = run.positions.take(chosen, axis=0)[None]
        groups["posterior"] = xr.Dataset(
            {v.name: ((*sample, *v.coords), drawn.take(v.columns, axis=-1)) for v in variables},
            sample | {dim: labels for v in variables for dim, labels in v.coords.items()},
        )
    logl = all_logl(run)[chosen][None]
    groups["sample_stats"] = xr.Dataset({"logl": (tuple(sample), logl)}, sample)
    return groups
