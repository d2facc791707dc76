"""Give a run the prior that its source left out, so that its volumes can be measured."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from nestvar.priors.axes import axes_of
from nestvar.priors.distributions import Distribution
from nestvar.priors.identification import identify
from nestvar.priors.inverse import Transform, unit_positions_of
from nestvar.priors.parsing import read_prior_file
from nestvar.priors.placing import by_column, matching_axes, placed, with_same_prior
from nestvar.run import Note, Origin, PriorRecord, Run, parameter_names, prior_origin
from nestvar.support.user_model import transformed
from nestvar.support.validation import Floats, InputError, Ints, real_array

LogPrior: TypeAlias = ArrayLike | Callable[[Floats], Any]
Prior: TypeAlias = Mapping[str, Any] | Callable[[Floats], Any] | str | PathLike[str]

TRANSFORM = "a prior transform"  # the source that is recorded for one
_PROBES = 60  # the points at which a transform is called, to recognise its distributions
_ANOTHER_PRIOR = Note(
    "prior",
    "warn",
    "The prior that was given differs from the one that the run holds, and is not used. For the "
    "evidence under another prior, use nestvar reweight (in Python, nestvar.reweight).",
)


class Side(NamedTuple):
    """The bounds of a uniform prior on one parameter, named or else taken in turn."""

    name: str | None
    low: float
    high: float


def with_log_prior(run: Run, log_prior: LogPrior) -> Run:
    """The run with ln of the prior density at each point: from a function, a number or an array."""
    positions = _positions(run, "log_prior")
    if callable(log_prior):
        values = real_array(
            [math.nan if np.isnan(row).all() else log_prior(row.copy()) for row in positions],
            "log_prior's result",
        )
    elif np.ndim(log_prior) == 0:
        values = np.full(run.n_points, real_array(log_prior, "log_prior", 0))
    else:
        values = real_array(log_prior, "log_prior")
    if prior_origin(run) in ("sampler", "recovered", "identified") or (
        run.unit_positions is not None and run.refinement is not None
    ):
        # The unit cube stays, and is what is measured.
        found = replace(run, log_prior=values, notes=_without_warning(run).notes)
        return _with_warning(found) if _has_another_density(found) else found
    record = PriorRecord("stated", "log_prior=")
    found = replace(run, unit_positions=None, log_prior=values, prior=record)
    return found if run.refinement is None else _without_refinement(run, found)


def with_uniform_prior(run: Run, sides: Sequence[Side]) -> Run:
    """The run with a uniform prior on this box. Parameters left unnamed are derived ones."""
    _positions(run, "--uniform-prior")
    names = parameter_names(run)
    chosen = _sides_by_column(sides, names)
    for column, side in chosen.items():
        if not -math.inf < side.low < side.high < math.inf:
            raise InputError(
                f"--uniform-prior gives {names[column]} the bounds {side.low} and {side.high}; "
                "give two finite numbers, the lower first"
            )
    priors = by_column(run, {column: side[1:] for column, side in chosen.items()})
    return _stated(run, lambda bare: placed(bare, priors, "stated", "--uniform-prior"))


def with_stated_prior(run: Run, prior: Prior) -> Run:
    """The run with the prior that the user says it was made with."""
    _positions(run, "a prior")
    if callable(prior) and not isinstance(prior, Mapping):
        if _is_own_transform(run, prior):
            return _without_warning(run)
        return _stated(run, lambda bare: _placed_by_transform(bare, prior))
    priors = distributions_of(run, prior)
    source = Path(prior).name if isinstance(prior, str | PathLike) else "prior="
    return _stated(run, lambda bare: placed(bare, priors, "stated", source))


def distributions_of(run: Run, prior: object) -> dict[int, Distribution]:
    """The distribution of each column that a mapping or a prior file names."""
    if isinstance(prior, str | PathLike):
        return by_column(run, read_prior_file(Path(prior)))
    if not isinstance(prior, Mapping):
        raise InputError(
            f"the prior is a {type(prior).__name__}; give a mapping such as {{'x': (0, 1)}}, a "
            "prior transform, or the path of a prior file"
        )
    return by_column(run, prior)


def _stated(run: Run, place: Callable[[Run], Run]) -> Run:
    """Apply a stated prior, unless the sampler's own files say what the prior was."""
    run = _without_warning(run)
    origin = prior_origin(run)
    # New likelihood calls were made in the cube that the run had then, so it cannot change.
    is_fixed = run.unit_positions is not None and run.refinement is not None
    if origin not in ("sampler", "recovered", "identified") and not is_fixed:
        found = place(run)
        return found if run.refinement is None else _without_refinement(run, found)
    try:
        found = place(run)
    except InputError:  # some points lie outside it
        return _with_warning(run)
    if same := with_same_prior(run, found):
        return same
    assert run.unit_positions is not None and found.unit_positions is not None
    if None not in matching_axes(found.unit_positions, run.unit_positions):
        return run  # it is right as far as it goes
    if origin == "identified" and not is_fixed and _agree_at_the_end(run, found):
        return found
    return _with_warning(run)


def _with_warning(run: Run) -> Run:
    return replace(run, notes=(*run.notes, _ANOTHER_PRIOR))


def _without_warning(run: Run) -> Run:
    return replace(run, notes=tuple(note for note in run.notes if note != _ANOTHER_PRIOR))


def _probed_rows(run: Run) -> Ints:
    assert run.unit_positions is not None
    rows = np.flatnonzero(np.isfinite(run.unit_positions).all(axis=1))
    return rows[:: 1 + len(rows) // _PROBES]


def _is_own_transform(run: Run, prior_transform: Callable[[Any], Any]) -> bool:
    """Whether it takes the sampler's cube to its points, as even one without an inverse may."""
    if prior_origin(run) != "sampler":
        return False
    assert run.unit_positions is not None and run.positions is not None
    rows, ndim = _probed_rows(run), run.unit_positions.shape[1]
    found, own = batched(prior_transform)(run.unit_positions[rows]), run.positions[rows, :ndim]
    tolerance = 1e-4 * np.ptp(own, axis=0) + 1e-12 * np.abs(own)
    return found.shape[1] >= own.shape[1] and bool(
        (np.abs(found[:, : own.shape[1]] - own) <= tolerance).all()
    )


def _has_another_density(run: Run) -> bool:
    """Whether the run's log prior differs from that of its cube, where that can be told."""
    assert run.positions is not None and run.log_prior is not None
    rows = _probed_rows(run)
    difference = run.log_prior[rows]
    for _, column, prior in axes_of(run):
        if prior is None or column is None:
            return False
        difference = difference - prior.log_density(run.positions[rows, column])
    return bool(np.median(np.abs(difference)) > 0.01)


def _without_refinement(run: Run, found: Run) -> Run:
    """A stated prior may not vouch for calls that were made under a transform that is not known."""
    message = "The new likelihood calls are left out, since another prior was stated; refine again."
    return replace(found, refinement=None, notes=(*run.notes, Note("source", "pass", message)))


def _agree_at_the_end(run: Run, other: Run) -> bool:
    """An identified transform is certain only at the last live points."""
    assert run.unit_positions is not None and other.unit_positions is not None
    last = slice(len(run.logl), None)
    return None not in matching_axes(run.unit_positions[last], other.unit_positions[last])


def with_inverted_prior(run: Run, transform: Transform, weights: Floats) -> Run:
    """The run with the unit positions that a transform of many rows takes to its points.

    Rows that the transform does not reach are NaN, and the check "prior" counts them. `weights`
    are the posterior's.
    """
    unit = unit_positions_of(transform, _positions(run, "a prior transform"), weights)
    record = _record_of_transform(transform, unit.shape[1], "inverted")
    return replace(run, unit_positions=unit, prior=record)


def _placed_by_transform(run: Run, prior_transform: Callable[[Any], Any]) -> Run:
    assert run.positions is not None
    has_position = np.isfinite(run.positions).any(axis=1)
    unit = unit_positions_of(
        batched(prior_transform), run.positions, np.where(has_position, 1.0, 0.0)
    )
    if n_outside := int((np.isnan(unit[:, 0]) & has_position).sum()):
        raise InputError(
            f"the prior transform does not reach {n_outside} of the run's points; give the "
            "transform that the sampler had"
        )
    record = _record_of_transform(batched(prior_transform), unit.shape[1], "stated")
    return replace(run, unit_positions=unit, log_prior=None, prior=record)


def _record_of_transform(transform: Transform, ndim: int, origin: Origin) -> PriorRecord:
    unit = np.random.default_rng(0).uniform(0.001, 0.999, (_PROBES, ndim))
    found = identify(unit, transform(unit)[:, :ndim])
    texts = (str(found[i][1]) if i in found and found[i][0] == i else "" for i in range(ndim))
    return PriorRecord(origin, TRANSFORM, tuple(range(ndim)), tuple(texts))


def batched(prior_transform: Callable[[Any], Any]) -> Transform:
    """A transform of many rows at once, from one of a single point."""
    return lambda unit: transformed(prior_transform, unit, vectorized=False)


def _positions(run: Run, option: str) -> Floats:
    if run.positions is None:
        raise InputError(f"the run has no positions, so {option} has no use; leave it out")
    return run.positions


def _sides_by_column(sides: Sequence[Side], names: tuple[str, ...]) -> dict[int, Side]:
    given = [side.name for side in sides if side.name is not None]
    if not given:
        if len(sides) not in (1, len(names)):
            raise InputError(
                f"--uniform-prior has {len(sides)} ranges for the {len(names)} parameters "
                f"{', '.join(names)}; give one for all, one each, or NAME=LOW:HIGH for each that "
                "was sampled"
            )
        return {column: sides[column % len(sides)] for column in range(len(names))}
    if len(set(given) & set(names)) < len(sides):
        raise InputError(
            f"--uniform-prior must name every range, each with another of {', '.join(names)}; "
            "check the names"
        )
    return {names.index(name): side for name, side in zip(given, sides, strict=True)}
