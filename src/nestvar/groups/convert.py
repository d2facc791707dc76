"""The public conversions from a source to an ArviZ object."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import xarray as xr

from nestvar._version import __version__
from nestvar.analysis.flags import warn_if_flagged
from nestvar.analysis.queries import analyse
from nestvar.analysis.sequence import Analysis
from nestvar.estimators import DEFAULT_ESTIMATORS
from nestvar.groups import FORMAT_VERSION, container
from nestvar.groups.evidence import evidence_groups
from nestvar.groups.points import point_groups
from nestvar.groups.posterior import posterior_groups, prior_group
from nestvar.groups.variables import Columns, Variable, VarNames, arrange, column_labels
from nestvar.run import Run, parameter_names
from nestvar.support.validation import InputError, Seed, distinct_names, whole_number

_FEWEST_EVIDENCE_DRAWS = 1000
_ROOT_ATTRS = {"nestvar_format_version": FORMAT_VERSION}


def to_inference_data(
    source: object,
    var_names: VarNames | None = None,
    *,
    slices: Sequence[Columns] | None = None,
    coords: Mapping[str, Any] | None = None,
    dims: Mapping[str, Sequence[str]] | None = None,
    n_draws: int | None = None,
    estimators: Sequence[str] = DEFAULT_ESTIMATORS,
    rng: Seed = None,
    quick: bool = False,
) -> Any:
    """Convert a run to an InferenceData (ArviZ 0.23) or a DataTree (ArviZ 1.x).

    Parameters
    ----------
    source
        Anything that `nestvar.load` takes.
    var_names
        One name for each parameter, or a mapping from names to their columns, such as
        ``{"mu": 0, "theta": slice(1, 9)}``. By default the run's own names, or var_0, var_1, ...
    slices
        The columns of each of `var_names`, as in ArviZ's ``from_emcee``.
    coords, dims
        The labels of each dimension, and the dimensions of each vector variable.
    n_draws
        The number of posterior draws. By default, the run's effective sample size.
    estimators
        Those to put in the evidence groups. "simulated" and "bootstrap" may be added.
    rng
        A seed or generator for all draws.
    quick
        Leave the volumes unmeasured.

    Warns
    -----
    EvidenceWarning
        If the figure to quote is flagged.
    """
    analysis = analyse(source, quick=quick)
    variables = variables_of(analysis.run, var_names, slices, coords, dims)
    idata = converted(analysis, variables, n_draws, estimators, rng)
    warn_if_flagged(analysis)
    return idata


def variables_of(
    run: Run,
    var_names: VarNames | None,
    slices: Sequence[Columns] | None = None,
    coords: Mapping[str, Any] | None = None,
    dims: Mapping[str, Sequence[str]] | None = None,
) -> list[Variable]:
    """The posterior's variables, or an error if they cannot be stored under these names."""
    own_names = parameter_names(run)
    if var_names is not None and not own_names:
        raise InputError("the run has no positions, so var_names has nothing to name; leave it out")
    if var_names is None:
        var_names = own_names if slices is None else [f"var_{i}" for i in range(len(slices))]
    return arrange(len(own_names), var_names, slices, coords or {}, dims or {})


def converted(
    analysis: Analysis,
    variables: Sequence[Variable],
    n_draws: int | None = None,
    estimators: Sequence[str] = DEFAULT_ESTIMATORS,
    rng: Seed = None,
) -> Any:
    """Every group, in the installed ArviZ's container."""
    run, generator, labels = analysis.run, np.random.default_rng(rng), column_labels(variables)
    names = run.names if labels == parameter_names(run) else labels
    n_draws = (
        round(analysis.weights.ess) if n_draws is None else whole_number(n_draws, "n_draws", 1)
    )
    groups = posterior_groups(analysis, variables, n_draws, generator)
    groups |= prior_group(analysis, variables, n_draws, generator)
    groups |= evidence_groups(analysis, _listed(estimators), _one_chain(n_draws), generator)
    groups |= point_groups(analysis, names)
    return container.wrap(_stamped(groups, run), _ROOT_ATTRS)


def from_dynesty(
    source: object,
    var_names: VarNames | None = None,
    *,
    slices: Sequence[Columns] | None = None,
    coords: Mapping[str, Any] | None = None,
    dims: Mapping[str, Sequence[str]] | None = None,
    n_draws: int | None = None,
    estimators: Sequence[str] = DEFAULT_ESTIMATORS,
    rng: Seed = None,
    quick: bool = False,
) -> Any:
    """Convert a dynesty sampler, its results, or a file of either. See `to_inference_data`."""
    analysis = analyse(source, quick=quick)
    variables = variables_of(analysis.run, var_names, slices, coords, dims)
    idata = converted(analysis, variables, n_draws, estimators, rng)
    warn_if_flagged(analysis)  # from here, so that the warning points at the caller's line
    return idata


def attach(
    idata: Any,
    source: object,
    *,
    estimators: Sequence[str] = DEFAULT_ESTIMATORS,
    rng: Seed = None,
    quick: bool = False,
) -> Any:
    """Return a copy of `idata` with the evidence and point groups of `source` added.

    `idata` itself is left as it is. Groups that nestvar made earlier are replaced.
    """
    existing, analysis = container.groups_of(idata), analyse(source, quick=quick)
    run = analysis.run
    sample, posterior = _one_chain(0), existing.get("posterior")
    if posterior is not None and {"chain", "draw"} <= set(posterior.dims):
        # ArviZ selects in every group at once, so the labels must be the posterior's.
        sample = {dim: posterior[dim].values for dim in sample}
    groups = evidence_groups(analysis, _listed(estimators), sample, np.random.default_rng(rng))
    groups |= point_groups(analysis, run.names)
    for name in groups.keys() & existing.keys():
        if "nestvar_format_version" not in existing[name].attrs:
            raise InputError(f"the object has a group {name!r} of its own; rename it first")
    warn_if_flagged(analysis)
    # The new calls of the run that was attached before say nothing of this one.
    ours = {name for name, group in existing.items() if "nestvar_format_version" in group.attrs}
    stale = (ours & {"refined_draws"}) - groups.keys()
    return container.extended(idata, _stamped(groups, run), _ROOT_ATTRS, stale)


def _listed(estimators: Sequence[str]) -> tuple[str, ...]:
    if not estimators:
        raise InputError("estimators is empty; name at least one, such as 'keeton_log'")
    return distinct_names(estimators, "estimators")


def _one_chain(n_draws: int) -> dict[str, Any]:
    return {"chain": np.array([0]), "draw": np.arange(max(n_draws, _FEWEST_EVIDENCE_DRAWS))}


def _stamped(groups: dict[str, xr.Dataset], run: Run) -> dict[str, xr.Dataset]:
    provenance = {
        **_ROOT_ATTRS,
        "created_at": datetime.now(UTC).isoformat(),
        "creation_library": "nestvar",
        "creation_library_version": __version__,
        "creation_library_language": "Python",
        "inference_library": run.sampler,
    }
    if run.sampler_version is not None:
        provenance["inference_library_version"] = run.sampler_version
    return {name: group.assign_attrs(provenance) for name, group in groups.items()}
