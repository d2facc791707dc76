"""Place a run's points in the unit cube, or say why they can have no density there."""

from dataclasses import dataclass

import numpy as np

from nestvar.support.validation import Floats

_FEWEST_VALUES = 30  # A parameter that takes fewer values than this is discrete.


class NoDensityError(Exception):
    """These points can have no density fitted to them. The message says why."""


@dataclass(frozen=True, eq=False)
class Cube:
    """Points in the unit cube, or in the box round them, and ln of the prior density there."""

    unit: Floats
    log_prior: Floats


def cube_of_unit_positions(unit_positions: Floats, names: tuple[str, ...]) -> Cube:
    """The sampler's own cube, less any axis that it held fixed."""
    unit = _continuous_axes(unit_positions, names)
    if unit.min() < 0 or unit.max() > 1:
        raise NoDensityError(
            "some unit-cube positions lie outside [0, 1], as old samplers left them at periodic "
            "or reflective bounds. Fold them back in"
        )
    return Cube(unit, np.zeros(unit.shape[1]))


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
    return Cube((axes - low) / (high - low), log_prior + np.log(high - low).sum())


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
