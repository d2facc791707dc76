"""A map from the unit cube to axes without bounds, on which a density is easier to fit.

Each axis is treated as a circle. It may be shifted round that circle, and sheared by a multiple of
another axis, before its normal quantile is taken. Shifts and shears modulo 1 keep volumes, so they
are valid whether or not a parameter is periodic.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nestvar.support.validation import Floats

_EDGE = 1e-15  # A float cannot come nearer than this to the upper face of the cube.
_N_DRAWN = 1000  # This many equal-weight points show the shape of the posterior well enough.


class Shear(NamedTuple):
    """Replace `axis` by itself, less `slope` times the axis `other`, plus `shift`, modulo 1."""

    axis: int
    other: int
    slope: float
    shift: float


@dataclass(frozen=True, eq=False)
class Axes:
    """A periodic shift of each axis, with shape (ndim, 1), followed by the shears in turn."""

    shifts: Floats
    shears: tuple[Shear, ...] = ()

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shifts)

    def wrap(self, unit: Floats) -> Floats:
        """Shift and shear points of the unit cube, which stay in the cube."""
        wrapped = np.where(self.shifts == 0, unit, (unit + self.shifts) % 1)
        for axis, other, slope, shift in self.shears:
            wrapped[axis] = (wrapped[axis] - slope * wrapped[other] + shift) % 1
        return np.asarray(wrapped)

    def unwrap(self, wrapped: Floats) -> Floats:
        """Undo `wrap`."""
        unit = wrapped.copy()
        for axis, other, slope, shift in reversed(self.shears):
            unit[axis] = (unit[axis] + slope * unit[other] - shift) % 1
        return np.asarray(np.clip((unit - self.shifts) % 1, _EDGE, 1 - _EDGE))

    def from_cube(self, unit: Floats) -> Floats:
        """Take points of the unit cube to the unbounded axes."""
        from scipy.special import ndtri

        wrapped = self.wrap(unit)
        return np.asarray(ndtri(np.clip(wrapped, _EDGE, 1 - _EDGE, out=wrapped), out=wrapped))

    def to_cube(self, z: Floats) -> Floats:
        """Undo `from_cube`."""
        from scipy.special import ndtr

        return self.unwrap(np.minimum(ndtr(z), 1 - _EDGE))

    def straighten(self, unit: Floats) -> Floats:
        """Give the coordinates in which peaks are sought: the cube, wrapped only if sheared."""
        return self.wrap(unit) if self.shears else unit

    def unstraighten(self, straight: Floats) -> Floats:
        """Undo `straighten`."""
        return self.unwrap(straight) if self.shears else straight


def choose_axes(unit: Floats, weights: Floats) -> Axes:
    """Choose the axes on which a posterior that wraps round the cube is in one piece."""
    marks = (np.arange(_N_DRAWN) + 0.5) / _N_DRAWN * weights.sum()
    drawn = unit[:, np.searchsorted(np.cumsum(weights), marks)]
    shifts = 0.5 - np.angle(np.exp(2j * np.pi * drawn).sum(axis=1, keepdims=True)) / (2 * np.pi)
    is_tighter = np.var((drawn + shifts) % 1, axis=1) < 0.5 * np.var(drawn, axis=1)
    return Axes(shifts * is_tighter[:, None])


def log_normal(z: Floats) -> Floats:
    """Give ln of the density, on the unbounded axes, of points that are uniform in the cube."""
    return np.asarray(-(np.einsum("jn,jn->n", z, z) + len(z) * math.log(2 * math.pi)) / 2)
