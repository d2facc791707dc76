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

_FEWEST_EVIDENCE_DRAWS = 1000  # so that their mean is within 3% of an error of the estimate
_ROOT_ATTRS = {"nestvar_format_version": FORMAT_VERSION}


def to_inference_data(
    source: object,
    var_names: VarNames | None = None,
    *,
    slices: Sequence[Columns] | None = None,
    coords: Mapping[str, Any] | None = None,
    dims: Mapping[str, Sequence[str]] | None = None,
    n_draws: int | None = None,
    estimators: Sequence[str] | None = None,
    rng: Seed = None,
    quick: bool = False,
) -> Any:
    """Convert a run from any sampler to an ArviZ object.

    Parameters
    ----------
    source : path, Run or object
        Anything that `nestvar.load` takes.
    var_names : sequence of str or mapping, optional
        One name for each parameter, or a mapping from names to their columns, such as
        ``{"mu": 0, "theta": slice(1, 9)}``. By default, the run's own names or var_0, var_1, ...
    slices : sequence of int, slice or list of int, optional
        The columns of each of `var_names`, as in ArviZ's ``from_emcee``.
    coords : mapping of str to array-like, optional
        The labels of each dimension.
    dims : mapping of str to sequence of str, optional
        The dimensions of each vector variable.
    n_draws : int, optional
        The number of posterior draws. By default, the run's effective sample size.
    estimators : sequence of str, optional
        The estimators of the evidence groups, from the names that `estimate` takes. By default
        they are all but "simulated" and "bootstrap", and end with "best", the estimate to quote.
    rng : int or numpy.random.Generator, optional
        A seed for all draws.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        The container of the installed ArviZ (0.23 or 1.x), with the posterior, the evidence, the
        checks, and all the points, from which `load` restores the run and its new names.

    Raises
    ------
    InputError
        If the source cannot be read as a run, or the names do not cover each column once.

    Warns
    -----
    EvidenceWarning
        If the estimate to quote is flagged.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> idata = nestvar.to_inference_data(run, var_names=["mu"], rng=0)
    >>> round(float(idata["evidence"]["log_z"].sel(estimator="best")), 2)
    -1.38
    >>> nestvar.load(idata).names
    ('mu',)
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
    """Return the posterior's variables, or raise if they cannot be stored under these names."""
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
    estimators: Sequence[str] | None = None,
    rng: Seed = None,
) -> Any:
    """Return every group, in the installed ArviZ's container."""
    run, generator, labels = analysis.run, np.random.default_rng(rng), column_labels(variables)
    names = run.names if labels == parameter_names(run) else labels
    n_draws = (
        round(analysis.weights.ess) if n_draws is None else whole_number(n_draws, "n_draws", 1)
    )
    groups = posterior_groups(analysis, variables, n_draws, generator)
    groups |= prior_group(analysis, variables, n_draws, generator)
    groups |= evidence_groups(
        analysis, _estimator_names(analysis, estimators), _one_chain(n_draws), generator
    )
    groups |= point_groups(analysis, names)
    return container.wrap(_with_provenance(groups, run), _ROOT_ATTRS)


def from_dynesty(
    source: object,
    var_names: VarNames | None = None,
    *,
    slices: Sequence[Columns] | None = None,
    coords: Mapping[str, Any] | None = None,
    dims: Mapping[str, Sequence[str]] | None = None,
    n_draws: int | None = None,
    estimators: Sequence[str] | None = None,
    rng: Seed = None,
    quick: bool = False,
) -> Any:
    """Convert a dynesty run to an ArviZ object.

    This is `to_inference_data` under the name that ArviZ's own converters lead one to expect.

    Parameters
    ----------
    source : dynesty sampler, dynesty Results or path
        A static or dynamic sampler, its results, or a pickle or checkpoint of either. Anything
        else that `nestvar.load` takes works too.
    var_names : sequence of str or mapping, optional
        One name for each parameter, or a mapping from names to their columns, such as
        ``{"mu": 0, "theta": slice(1, 9)}``. By default, the run's own names or var_0, var_1, ...
    slices : sequence of int, slice or list of int, optional
        The columns of each of `var_names`, as in ArviZ's ``from_emcee``.
    coords : mapping of str to array-like, optional
        The labels of each dimension.
    dims : mapping of str to sequence of str, optional
        The dimensions of each vector variable.
    n_draws : int, optional
        The number of posterior draws. By default, the run's effective sample size.
    estimators : sequence of str, optional
        The estimators of the evidence groups, from the names that `estimate` takes. By default
        they are all but "simulated" and "bootstrap", and end with "best", the estimate to quote.
    rng : int or numpy.random.Generator, optional
        A seed for all draws.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        The container of the installed ArviZ (0.23 or 1.x), with the posterior, the evidence, the
        checks, and all the points, from which `load` restores the run and its new names.

    Raises
    ------
    InputError
        If the source cannot be read as a run, or the names do not cover each column once.

    Warns
    -----
    EvidenceWarning
        If the estimate to quote is flagged.

    Examples
    --------
    >>> import dynesty
    >>> import numpy as np
    >>> import nestvar
    >>> model = (lambda x: -x @ x / 2, lambda u: 10 * u - 5)
    >>> sampler = dynesty.NestedSampler(
    ...     *model, 2, nlive=50, bound="single", bootstrap=0, rstate=np.random.default_rng(0)
    ... )
    >>> sampler.run_nested(print_progress=False)
    >>> idata = nestvar.from_dynesty(sampler, var_names=["x", "y"], rng=0)
    >>> list(idata["posterior"])
    ['x', 'y']
    """
    analysis = analyse(source, quick=quick)
    variables = variables_of(analysis.run, var_names, slices, coords, dims)
    idata = converted(analysis, variables, n_draws, estimators, rng)
    warn_if_flagged(analysis)  # from here, so that the warning points at the caller's line
    return idata


def attach(
    idata: Any,
    source: object,
    *,
    estimators: Sequence[str] | None = None,
    rng: Seed = None,
    quick: bool = False,
) -> Any:
    """Return a copy of an ArviZ object, with the evidence and the points of a run added.

    Parameters
    ----------
    idata : arviz.InferenceData or xarray.DataTree
        The object to extend. It is left as it is.
    source : path, Run or object
        Anything that `nestvar.load` takes.
    estimators : sequence of str, optional
        The estimators of the evidence groups, from the names that `estimate` takes. By default
        they are all but "simulated" and "bootstrap", and end with "best", the estimate to quote.
    rng : int or numpy.random.Generator, optional
        A seed for the draws of ln Z.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        A new object of the same type. Its posterior is that of `idata`, and any evidence groups
        that nestvar added earlier are replaced.

    Raises
    ------
    InputError
        If the source cannot be read as a run, or `idata` has a group of its own with one of
        nestvar's names.

    Warns
    -----
    EvidenceWarning
        If the estimate to quote is flagged.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> import xarray as xr
    >>> mine = xr.DataTree.from_dict({"observed_data": xr.Dataset({"y": 0.0})})
    >>> both = nestvar.attach(mine, run, rng=0)
    >>> both["evidence"].attrs["best_status"]
    'pass'
    """
    existing, analysis = container.groups_of(idata), analyse(source, quick=quick)
    run = analysis.run
    sample, posterior = _one_chain(0), existing.get("posterior")
    if posterior is not None and {"chain", "draw"} <= set(posterior.dims):
        # ArviZ selects in every group at once, so the labels must be the posterior's.
        sample = {dim: posterior[dim].values for dim in sample}
    groups = evidence_groups(
        analysis, _estimator_names(analysis, estimators), sample, np.random.default_rng(rng)
    )
    groups |= point_groups(analysis, run.names)
    for name in groups.keys() & existing.keys():
        if "nestvar_format_version" not in existing[name].attrs:
            raise InputError(f"the object has a group {name!r} of its own; rename it first")
    warn_if_flagged(analysis)
    # The new calls of the run that was attached before say nothing of this one.
    ours = {name for name, group in existing.items() if "nestvar_format_version" in group.attrs}
    stale = (ours & {"refined_draws"}) - groups.keys()
    return container.extended(idata, _with_provenance(groups, run), _ROOT_ATTRS, stale)


def _estimator_names(analysis: Analysis, estimators: Sequence[str] | None) -> tuple[str, ...]:
    if estimators is None:
        # "best" comes last, so that a program that selects the others by position still can.
        return (*analysis.listed(DEFAULT_ESTIMATORS), "best")
    if not estimators:
        raise InputError("estimators is empty; name at least one, such as 'keeton_log'")
    return analysis.listed(distinct_names(estimators, "estimators"))


def _one_chain(n_draws: int) -> dict[str, Any]:
    return {"chain": np.array([0]), "draw": np.arange(max(n_draws, _FEWEST_EVIDENCE_DRAWS))}


def _with_provenance(groups: dict[str, xr.Dataset], run: Run) -> dict[str, xr.Dataset]:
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
