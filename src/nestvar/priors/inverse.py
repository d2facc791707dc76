"""Invert a prior transform by Newton's method, for a run that kept only its parameters."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from nestvar.support.validation import Floats, InputError

Transform: TypeAlias = Callable[
    [Floats], Floats
]  # from rows of the unit cube to rows of parameters

_REACH = 7.5  # normal quantiles, as far as a float can tell the cube's faces
_TOLERANCE = 1e-6  # of a parameter's spread


def unit_positions_of(transform: Transform, positions: Floats, weights: Floats) -> Floats:
    """Invert the prior transform, with NaN in the rows where that fails.

    `weights` choose the rows on which each number of dimensions is tried. Derived parameters come
    last, so the widest cube that works is the sampler's.
    """
    cause = "it does not reach the run's points"
    probe = np.searchsorted(np.cumsum(weights), np.linspace(0.05, 0.95, 10) * weights.sum())
    for ndim in range(positions.shape[1], 0, -1):
        try:
            grid = np.linspace(-_REACH, _REACH, 601)
            table = _transformed(transform, np.tile(grid[:, None], ndim))
            if table.shape[1] < ndim:
                continue
            spread = np.std(positions[probe, :ndim], axis=0) + 1e-12 * np.abs(
                positions[probe[0], :ndim]
            )
            if (
                np.isfinite(_solved(transform, positions[probe, :ndim], spread, grid, table)).mean()
                > 0.8
            ):
                return _solved(transform, positions[:, :ndim], spread, grid, table)
        except (IndexError, ValueError) as error:
            cause = cause if ndim < positions.shape[1] else f"it raised {error!r}"
    raise InputError(
        f"the run has no unit-cube positions, and prior_transform cannot be inverted: {cause}. "
        "Give the prior that made the run, with the parameters in its order"
    )


def _transformed(transform: Transform, z: Floats) -> Floats:
    from scipy.special import ndtr

    with np.errstate(all="ignore"):
        return transform(ndtr(z))[:, : z.shape[1]]


def _solved(
    transform: Transform, goals: Floats, spread: Floats, grid: Floats, table: Floats
) -> Floats:
    """Start from the table along the cube's diagonal: nearly exact for independent priors."""
    from scipy.special import ndtr

    ndim, spread = goals.shape[1], spread + 1e-300
    z = np.empty_like(goals)
    for axis, column in enumerate(table.T):
        order = np.argsort(column, kind="stable")
        z[:, axis] = np.interp(goals[:, axis], column[order], grid[order])
    open_rows = np.flatnonzero(np.isfinite(goals).all(axis=1))
    is_solved = np.zeros(len(z), dtype=bool)
    for step in range(30):
        reached = _transformed(transform, z[open_rows])
        misses = (goals[open_rows] - reached) / spread
        is_solved[open_rows] = (np.abs(misses) < _TOLERANCE).all(axis=1)
        goes_on = ~is_solved[open_rows] & np.isfinite(misses).all(axis=1)
        open_rows, reached, misses = open_rows[goes_on], reached[goes_on], misses[goes_on]
        if len(open_rows) == 0:
            break
        # Independent priors need one call for all their slopes; others need the whole Jacobian.
        nudges = np.ones((1, ndim)) if step < 2 else np.eye(ndim)
        slopes = np.stack(
            [_transformed(transform, z[open_rows] + 1e-5 * nudge) - reached for nudge in nudges],
            axis=2,
        )
        slopes = np.nan_to_num(slopes / (1e-5 * spread[:, None])) * (
            np.eye(ndim) if step < 2 else 1
        )
        moves = (np.linalg.pinv(slopes) @ misses[..., None])[..., 0]
        z[open_rows] = np.clip(z[open_rows] + np.clip(moves, -1, 1), -_REACH, _REACH)
    return np.where(is_solved[:, None], ndtr(z), np.nan)
