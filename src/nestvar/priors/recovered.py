"""Give a run the prior that its sampler's files hold. Adapters reach these through the toolkit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nestvar.priors.identification import identify
from nestvar.priors.placing import by_column, placed, with_same_prior
from nestvar.run import Note, Origin, PriorRecord, Run, parameter_names
from nestvar.support.validation import Floats, InputError


def with_recovered_prior(run: Run, distributions: Mapping[Any, Any], source: str) -> Run:
    """Attach the prior that a sampler's files define.

    Parameters
    ----------
    run : Run
        A run with positions. Its own unit cube, if it has one, is kept.
    distributions : mapping
        For each sampled parameter, by name or by column number: a `Distribution`, its text in a
        prior file's syntax, or a ``(low, high)`` pair. The other columns are derived ones.
    source : str
        Where the prior was found, for messages, such as "updated.yaml".

    Returns
    -------
    Run
        The run with unit positions and a normalised log prior, which the check "prior" will test.
        If the prior cannot be this run's, the run as it was, with a note that says why.
    """
    return _with_prior(run, distributions, "recovered", source)


def with_identified_prior(run: Run, unit: Floats, physical: Floats, source: str) -> Run:
    """Attach the prior whose transform takes some known unit-cube points to their parameters.

    Parameters
    ----------
    run : Run
        A run with positions.
    unit : ndarray, shape (n_pairs, n_sampled)
        Some points in the sampler's unit cube, such as the final live points.
    physical : ndarray, shape (n_pairs, n_parameters)
        The same points, with the columns of the run's positions.
    source : str
        Where the pairs were found, for messages, such as "live.points".

    Returns
    -------
    Run
        As from `with_recovered_prior`. Unless every axis is recognised, the run as it was, with a
        note that names the others.
    """
    if run.positions is None or run.unit_positions is not None:
        return run
    found, names = identify(unit, physical), parameter_names(run)
    # An axis that the transform ignores integrates to 1, and can be left out.
    is_fixed = np.ptp(run.positions[np.isfinite(run.positions).any(axis=1)], axis=0) == 0
    unknown = [
        names[axis]
        for axis in range(min(unit.shape[1], len(names)))
        if axis not in found and not is_fixed[axis]
    ]
    if unknown or not found or unit.shape[1] > len(names):
        cause = f"the transform of {', '.join(unknown) or 'the cube'} is none that nestvar knows"
        return _with_reason(run, source, cause)
    return _with_prior(run, dict(found.values()), "identified", source)


def with_normalised_log_prior(run: Run, source: str) -> Run:
    """Record that the sampler itself normalised the run's `log_prior`.

    Any other stored log prior is divided by its measured integral, whose error enters ln Z.

    Parameters
    ----------
    run : Run
        A run with a log prior.
    source : str
        The column, for messages, such as "the column prior".

    Returns
    -------
    Run
        The run with that record; unchanged if it has unit positions, or no log prior.
    """
    if run.log_prior is None or run.unit_positions is not None:
        return run
    return replace(run, prior=PriorRecord("column", source))


def _with_prior(run: Run, distributions: Mapping[Any, Any], origin: Origin, source: str) -> Run:
    if run.positions is None:
        return run
    try:
        found = placed(run, by_column(run, distributions), origin, source)
    except InputError as error:
        cause = str(error).partition("; ")[0]
        return run if run.unit_positions is not None else _with_reason(run, source, cause)
    return found if run.unit_positions is None else with_same_prior(run, found) or run


def _with_reason(run: Run, source: str, cause: str) -> Run:
    note = Note("source", "pass", f"The prior could not be taken from {source}: {cause}.")
    return replace(run, notes=(*run.notes, note))
