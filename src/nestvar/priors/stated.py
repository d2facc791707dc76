"""Give a run the prior that its source left out, so that its volumes can be measured."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from nestvar.run import Run, parameter_names
from nestvar.support.validation import Floats, InputError, real_array

LogPrior: TypeAlias = ArrayLike | Callable[[Floats], Any]

_ROUNDING = 1e-5  # of a side: stored positions may have few digits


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
    return replace(run, log_prior=values)


def with_uniform_prior(run: Run, sides: Sequence[Side]) -> Run:
    """The run with unit-cube positions in this box. Parameters left unnamed are derived ones."""
    positions, names = _positions(run, "--uniform-prior"), parameter_names(run)
    chosen = _by_column(sides, names)
    for column, side in chosen.items():
        if not -math.inf < side.low < side.high < math.inf:
            raise InputError(
                f"--uniform-prior gives {names[column]} the bounds {side.low} and {side.high}; "
                "give two finite numbers, the lower first"
            )
    low, high = np.array([side[1:] for side in chosen.values()]).T
    unit = (positions[:, list(chosen)] - low) / (high - low)
    outside = (np.abs(unit - 0.5) > 0.5 + _ROUNDING).any(axis=0)
    if outside.any():
        column = list(chosen)[outside.argmax()]
        raise InputError(
            f"{names[column]} runs from {np.nanmin(positions[:, column]):.6g} to "
            f"{np.nanmax(positions[:, column]):.6g}, outside its --uniform-prior bounds; give the "
            "bounds that the sampler had"
        )
    log_prior = np.full(run.n_points, -np.log(high - low).sum())
    if run.unit_positions is not None:  # the sampler's own are exact
        return run if run.log_prior is not None else replace(run, log_prior=log_prior)
    return replace(run, unit_positions=np.clip(unit, 0, 1), log_prior=log_prior)


def _positions(run: Run, option: str) -> Floats:
    if run.positions is None:
        raise InputError(f"the run has no positions, so {option} has no use; leave it out")
    return run.positions


def _by_column(sides: Sequence[Side], names: tuple[str, ...]) -> dict[int, Side]:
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
