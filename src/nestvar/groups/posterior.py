"""The groups posterior, sample_stats and prior: equal-weight draws from the points."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from nestvar.analysis.sequence import Analysis
from nestvar.groups.variables import Variable
from nestvar.support.validation import Floats, Ints


def posterior_groups(
    analysis: Analysis, variables: Sequence[Variable], n_draws: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Return the group sample_stats, and the posterior if the run has positions."""
    run, chosen = analysis.run, analysis.posterior_rows(n_draws, rng)
    groups = {}
    if run.positions is not None:
        groups["posterior"] = _draws(run.positions[chosen], variables)
    statistics = {"logl": analysis.rows.logl[chosen]}
    if run.log_prior is not None:
        statistics["lp"] = statistics["logl"] + run.log_prior[chosen]
    sample = _sample(n_draws)
    groups["sample_stats"] = xr.Dataset(
        {name: (tuple(sample), values[None]) for name, values in statistics.items()}, sample
    )
    return groups


def prior_group(
    analysis: Analysis, variables: Sequence[Variable], n_draws: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Return the first live points, shuffled, where they are draws from the prior.

    They repeat up to `n_draws`, since selecting a draw selects it in every group.
    """
    if analysis.run.positions is None or (rows := analysis.prior_rows) is None:
        return {}
    repeated = np.resize(rng.permutation(rows), max(n_draws, len(rows)))
    prior = _draws(analysis.run.positions[repeated], variables)
    return {"prior": prior.assign_attrs(n_distinct=len(rows))}


def _draws(positions: Floats, variables: Sequence[Variable]) -> xr.Dataset:
    sample, drawn = _sample(len(positions)), positions[None]
    return xr.Dataset(
        {v.name: ((*sample, *v.coords), drawn.take(v.columns, axis=-1)) for v in variables},
        sample | {dim: labels for v in variables for dim, labels in v.coords.items()},
    )


def _sample(n_draws: int) -> dict[str, Ints]:
    return {"chain": np.array([0]), "draw": np.arange(n_draws)}
