"""The groups posterior and sample_stats: equal-weight draws from the weighted points."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from nestvar.analysis import Analysis
from nestvar.groups.variables import Variable


def posterior_groups(
    analysis: Analysis, variables: Sequence[Variable], n_draws: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Both groups, or sample_stats alone for a run without positions."""
    run, chosen = analysis.run, analysis.posterior_rows(n_draws, rng)
    sample = {"chain": np.array([0]), "draw": np.arange(n_draws)}
    groups = {}
    if run.positions is not None:
        drawn = run.positions.take(chosen, axis=0)[None]
        groups["posterior"] = xr.Dataset(
            {v.name: ((*sample, *v.coords), drawn.take(v.columns, axis=-1)) for v in variables},
            sample | {dim: labels for v in variables for dim, labels in v.coords.items()},
        )
    logl = analysis.rows.logl[chosen][None]
    groups["sample_stats"] = xr.Dataset({"logl": (tuple(sample), logl)}, sample)
    return groups
