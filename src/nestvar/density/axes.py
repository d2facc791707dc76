"""A map from the unit cube to axes without bounds, on which a density is easier to fit.

Each axis is treated as a circle. It may be shifted round that circle, and sheared by a multiple of
another axis, before its normal quantile is taken. Shifts and shears modulo 1 keep volumes, so they
are valid whether or not a parameter is periodic.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nestvar.support.resampling import equal_weight_rows
from nestvar.support.validation import Floats, Mask

_EDGE = 1e-15  # A float cannot come nearer than this to the upper face of the cube.
_N_DRAWN = 1000  # This many equal-weight points show the shape of the posterior well enough.
_N_SEARCHED = 250  # Fewer are enough to see a ridge, which is sought in every pair of axes.
_TIGHTER = 0.5  # A change that does not halve the variance is not worth the new cut.
_NEAR_FACE = 0.03  # A slab this thin still holds some points of a posterior that crosses it.
_EMPTIER = 4.0  # A cut moves to a place with this many times less weight, which is beyond chance.
_FARTHER = 3.0  # Chance does not put the other face's points this much farther than a face's own.
_SAME_PLACE = 0.25  # Points within this many standard deviations of each other are at one place.
_NEGLIGIBLE_WEIGHT = 3e-4  # Less than this at a face is only a tail.
# The trial slopes, in turns for each standard deviation of the other axis. They reach a ridge that
# winds twice round the cube, and are close enough that one of them is roughly right.
_TURNS = np.linspace(-0.75, 0.75, 31)
_N_SLOPE_STEPS = 2  # The second step corrects for points that the rough slope wrapped wrongly.
_SMALLEST_GAIN = 0.1  # The fit's own layers make up a smaller gain in mean log density.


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
    """Choose axes on which a posterior that wraps round the cube is straight and in one piece."""
    weights = weights / weights.sum()
    drawn = unit[:, equal_weight_rows(weights, _N_DRAWN)]
    shifts = _centring_shift(drawn)[:, None]
    is_tighter = np.var((drawn + shifts) % 1, axis=1) < _TIGHTER * np.var(drawn, axis=1)
    # A small piece beyond a face hardly changes the variance, but the fit would lose it.
    at_faces = np.array([(unit < _NEAR_FACE) @ weights, (unit > 1 - _NEAR_FACE) @ weights])
    at_new_cut = (np.abs((unit + shifts) % 1 - 0.5) > 0.5 - _NEAR_FACE / 2) @ weights
    is_split = at_faces.min(axis=0) > np.maximum(_EMPTIER * at_new_cut, _NEGLIGIBLE_WEIGHT)
    for axis in np.flatnonzero(is_split & ~is_tighter):
        is_split[axis] = _faces_match(drawn, int(axis))
    axes = Axes(shifts * (is_tighter | is_split)[:, None])
    # Only an axis that reaches a face can wrap, or be bent much by its normal quantile.
    reaches_face = at_faces.max(axis=0) > _NEGLIGIBLE_WEIGHT
    for _ in range(int(reaches_face.sum())):
        shear = _best_shear(axes.wrap(drawn), reaches_face, {one.axis for one in axes.shears})
        if shear is None:
            break
        axes = Axes(axes.shifts, (*axes.shears, shear))
    return axes


def _faces_match(drawn: Floats, axis: int) -> bool:
    """Say whether the posterior enters at one face of an axis where it leaves at the other.

    To join faces that do not match would put a cliff in the middle of a peak.
    """
    others = np.delete(drawn / (drawn.std(axis=1, keepdims=True) + _EDGE), axis, axis=0)
    lower, upper = (
        others[:, at] for at in (drawn[axis] < _NEAR_FACE, drawn[axis] > 1 - _NEAR_FACE)
    )
    if min(lower.shape[1], upper.shape[1]) < 2 or len(others) == 0:
        return True
    across = np.linalg.norm(lower[:, :, None] - upper[:, None], axis=0).min(axis=1)
    within = np.sort(np.linalg.norm(lower[:, :, None] - lower[:, None], axis=0))[:, 1]
    return bool(np.median(across) < max(_FARTHER * np.median(within), _SAME_PLACE))


def _centring_shift(points: Floats) -> Floats:
    """Give the shift that puts the circular mean of the last axis at 1/2."""
    return np.asarray(0.5 - np.angle(np.exp(2j * np.pi * points).sum(axis=-1)) / (2 * np.pi))


def _best_shear(points: Floats, reaches_face: Mask, done: set[int]) -> Shear | None:
    """Find the shear that most improves a normal fit to a pair of axes, if any is worth making."""
    some = points[:, :: _N_DRAWN // _N_SEARCHED]
    phases = np.exp(2j * np.pi * some)
    alone = np.abs(phases.mean(axis=1))
    best, best_gain = None, _SMALLEST_GAIN
    for other in sorted({*range(len(points))} - done):
        slopes = _TURNS / (some[other].std() + _EDGE)
        lengths = np.abs(phases @ np.exp(-2j * np.pi * np.outer(some[other], slopes)))
        lengths /= some.shape[1]
        # One less the mean resultant length is the circular variance.
        is_ridge = 1 - lengths.max(axis=1) < _TIGHTER * (1 - alone)
        is_ridge &= reaches_face | reaches_face[other]
        for axis in sorted({*np.flatnonzero(is_ridge).tolist()} - done - {other}):
            shear, sheared = _fit_shear(points, axis, other, slopes[lengths[axis].argmax()])
            gain = _normal_log_density(sheared, points[other])
            gain -= _normal_log_density(points[axis], points[other])
            if gain > best_gain:
                best, best_gain = shear, gain
    return best


def _fit_shear(points: Floats, axis: int, other: int, slope: float) -> tuple[Shear, Floats]:
    """Improve a rough slope by least squares, and give the shear and the sheared axis."""
    centred = points[other] - points[other].mean()
    for step in range(_N_SLOPE_STEPS + 1):
        shift = float(_centring_shift(points[axis] - slope * points[other]))
        sheared = (points[axis] - slope * points[other] + shift) % 1
        if step < _N_SLOPE_STEPS:
            slope += float(sheared @ centred / (centred @ centred + _EDGE**2))
    return Shear(axis, other, float(slope), shift), sheared


def _normal_log_density(first: Floats, second: Floats) -> float:
    """Give the mean log density, less a constant, of a normal fit to the quantiles of two axes."""
    z = Axes(np.zeros((2, 1))).from_cube(np.array([first, second]))
    return float(-np.linalg.slogdet(np.cov(z) + _EDGE**2 * np.eye(2))[1] / 2 - log_normal(z).mean())


def log_normal(z: Floats) -> Floats:
    """Give ln of the density, on the unbounded axes, of points that are uniform in the cube."""
    return np.asarray(-(np.einsum("jn,jn->n", z, z) + len(z) * math.log(2 * math.pi)) / 2)
