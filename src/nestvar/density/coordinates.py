"""From a run's positions to the unit cube, and from there to axes without bounds."""

import math
from dataclasses import dataclass

import numpy as np

from nestvar.support.validation import Floats

_EDGE = 1e-15  # as near to a face of the cube as a float can tell
_FEWEST_VALUES = 30


class NoDensityError(Exception):
    """These points can have no density fitted to them. The message says why."""


@dataclass(frozen=True, eq=False)
class Cube:
    """Points in the unit cube, and ln of the prior density there.

    `is_exact` is False where the cube is only the box round the points, and the prior the user's.
    """

    unit: Floats
    log_prior: Floats
    is_exact: bool


def cube_of_unit_positions(unit_positions: Floats, names: tuple[str, ...]) -> Cube:
    """The sampler's own cube, less any axis that it held fixed."""
    unit = _continuous_axes(unit_positions, names)
    if unit.min() < 0 or unit.max() > 1:
        raise NoDensityError(
            "some unit-cube positions lie outside [0, 1], as old samplers left them at periodic "
            "or reflective bounds. Fold them back in"
        )
    return Cube(unit, np.zeros(unit.shape[1]), is_exact=True)


def cube_of_parameters(positions: Floats, log_prior: Floats, names: tuple[str, ...]) -> Cube:
    """The box round the points. Where the prior has a bound, the points come close to it."""
    if not np.isfinite(log_prior).all():
        raise NoDensityError(
            f"the log prior is not finite at row {np.isfinite(log_prior).argmin()}, where the "
            "sampler had a point. Give the prior that it had"
        )
    axes = _continuous_axes(positions, names)
    ordered = np.sort(axes, axis=1)
    low = ordered[:, :1] - (ordered[:, 2:3] - ordered[:, :1]) / 2
    high = ordered[:, -1:] + (ordered[:, -1:] - ordered[:, -3:-2]) / 2
    return Cube((axes - low) / (high - low), log_prior + np.log(high - low).sum(), is_exact=False)


def _continuous_axes(positions: Floats, names: tuple[str, ...]) -> Floats:
    """The columns that vary, as rows."""
    if len(names) != positions.shape[1]:
        names = tuple(f"axis {number}" for number in range(positions.shape[1]))
    sample = positions[:: 1 + len(positions) // 5000]
    varies = []
    for name, column, some in zip(names, positions.T, sample.T, strict=True):
        if not np.isfinite(column).all():
            raise NoDensityError(f"{name} is not finite at every point. Leave it out if derived")
        varies.append(column.min() < column.max())
        if varies[-1] and len(np.unique(some)) < min(_FEWEST_VALUES, len(some) / 2):
            raise NoDensityError(
                f"{name} takes only {len(np.unique(some))} values, so it has no density. Give the "
                "sampler's own unit-cube positions"
            )
    if not any(varies):
        raise NoDensityError("every point has the same position. Give the run's own positions")
    return np.ascontiguousarray(positions.T[varies])


def choose_periodic_shifts(unit: Floats, weights: Floats) -> Floats:
    """How far to turn each axis, as a circle, so that a peak which wraps round is in one piece.

    Turning keeps volumes, so it is right whether or not the parameter is periodic.
    """
    rows = np.searchsorted(np.cumsum(weights), (np.arange(1000) + 0.5) / 1000 * weights.sum())
    drawn = unit[:, rows]
    shifts = 0.5 - np.angle(np.exp(2j * np.pi * drawn).sum(axis=1, keepdims=True)) / (2 * np.pi)
    is_tighter = np.var((drawn + shifts) % 1, axis=1) < 0.5 * np.var(drawn, axis=1)
    return np.asarray(shifts * is_tighter[:, None])


def unbounded(unit: Floats, shifts: Floats) -> Floats:
    """The normal quantiles of the turned cube."""
    from scipy.special import ndtri

    turned = np.where(shifts == 0, unit, (unit + shifts) % 1)
    return np.asarray(ndtri(np.clip(turned, _EDGE, 1 - _EDGE, out=turned), out=turned))


def bounded(z: Floats, shifts: Floats) -> Floats:
    """The points of the cube that `unbounded` takes to `z`."""
    from scipy.special import ndtr

    return np.asarray(np.clip((np.minimum(ndtr(z), 1 - _EDGE) - shifts) % 1, _EDGE, 1 - _EDGE))


def log_normal(z: Floats) -> Floats:
    """ln of the density on the unbounded axes of points that are uniform in the cube."""
    return np.asarray(-(np.einsum("jn,jn->n", z, z) + len(z) * math.log(2 * math.pi)) / 2)
