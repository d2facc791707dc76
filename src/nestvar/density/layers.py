"""Invertible maps, which take a posterior towards a unit normal, and their derivatives.

`Coupling` is an autoregressive affine layer (Papamakarios, Pavlakou and Murray 2017), with sparse
polynomials in the place of a neural network.

`forward` returns the mapped points, ln of the Jacobian, and a function that takes the slope of
the log density at the mapped points back to its slope at the given ones, and by each parameter.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from nestvar.support.validation import Floats, Ints, Mask

Backward: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
Mapped: TypeAlias = tuple[Floats, Floats | float, Backward]

_KNOTS = np.linspace(-3.0, 3.0, 6)[:, None, None]  # They span the bulk of a unit normal.
_SOFTNESS = 0.6  # Half the knots' spacing, so that one slope runs smoothly into the next.
_WIDEST_STRETCH = 3.0  # This bounds ln of a stretch, so that a polynomial's tails cannot overflow.


@dataclass(frozen=True, eq=False)
class Warp:
    """A smooth rising function of each axis. `theta` is ln of its slope between the knots."""

    theta: Floats

    @classmethod
    def identity(cls, ndim: int) -> "Warp":
        """The warp that changes nothing."""
        return cls(np.zeros((len(_KNOTS) + 1) * ndim))

    def _parts(self, x: Floats) -> tuple[Floats, ...]:
        slopes = np.exp(self.theta).reshape(-1, len(x), 1)
        near = np.clip(x, -20.0, 20.0)
        odds = np.exp(near / _SOFTNESS) * np.exp(-_KNOTS / _SOFTNESS)
        steps = odds / (odds + 1)
        ramps = np.log1p(odds, out=odds)
        ramps -= np.log1p(np.exp(-_KNOTS / _SOFTNESS))
        ramps *= _SOFTNESS
        ramps += np.maximum(x - near, 0)
        rises = np.diff(slopes[..., 0], axis=0)
        y = slopes[0] * x + np.einsum("kj,kjn->jn", rises, ramps)
        slope = slopes[0] + np.einsum("kj,kjn->jn", rises, steps)
        return y, slope, slopes, rises, ramps, steps

    def forward(self, x: Floats) -> Mapped:
        """Map the points, as the module's description explains."""
        y, slope, slopes, rises, ramps, steps = self._parts(x)

        def backward(pull: Floats) -> tuple[Floats, Floats]:
            bend = np.einsum("kj,kjn->jn", rises, steps * (1 - steps)) / _SOFTNESS
            beyond = ramps * pull + steps / slope
            by_slope = np.concatenate([[x * pull + 1 / slope], beyond])
            by_slope[:-1] -= beyond
            by_slope *= slopes
            return pull * slope + bend / slope, by_slope.reshape(len(self.theta), -1)

        return y, np.log(slope).sum(axis=0), backward

    def inverse(self, y: Floats) -> Floats:
        """Interpolate, then polish by Newton's method. The tails are straight."""
        grid = np.linspace(-12.0, 12.0, 481)
        values = self._parts(np.tile(grid, (len(y), 1)))[0]
        x = np.array([np.interp(row, known, grid) for row, known in zip(y, values, strict=True)])
        for _ in range(2):
            reached, slope = self._parts(x)[:2]
            x += (y - reached) / slope
        return x


@dataclass(frozen=True, eq=False)
class Radial:
    """A `Warp` of the distance from the origin, taken as ln r in units of its usual spread."""

    theta: Floats

    @classmethod
    def identity(cls) -> "Radial":
        """The map that changes nothing."""
        return cls(Warp.identity(1).theta)

    @staticmethod
    def _level(x: Floats) -> tuple[Floats, Floats, float]:
        squares, unit = np.einsum("jn,jn->n", x, x)[None] + 1e-300, (2 * len(x)) ** -0.5
        return np.log(squares / len(x)) / (2 * unit), squares, unit

    def forward(self, x: Floats) -> Mapped:
        """Map the points, as the module's description explains."""
        level, squares, unit = self._level(x)
        warped, log_slope, back = Warp(self.theta).forward(level)
        log_stretch = unit * (warped - level)
        stretch = np.exp(log_stretch)

        def backward(pull: Floats) -> tuple[Floats, Floats]:
            by_warped = unit * (np.einsum("jn,jn->n", pull, x) * stretch + len(x))
            by_level, by_theta = back(by_warped)
            return pull * stretch + x * ((by_level - by_warped) / (unit * squares)), by_theta

        return x * stretch, len(x) * log_stretch[0] + log_slope, backward

    def inverse(self, y: Floats) -> Floats:
        """The points that `forward` takes to `y`."""
        level, _, unit = self._level(y)
        return np.asarray(y * np.exp(unit * (Warp(self.theta).inverse(level) - level)))


@dataclass(frozen=True, eq=False)
class Linear:
    """A fixed whitening, then a fitted shift and a fitted matrix with these `free` entries."""

    theta: Floats
    whitening: Floats
    free: Mask

    @classmethod
    def triangular(cls, whitening: Floats) -> "Linear":
        """The whitening alone, with enough free entries to reach any normal distribution."""
        free = np.tri(len(whitening), dtype=bool)
        return cls(np.zeros(len(free) + free.sum()), whitening, free)

    def with_rotations(self) -> "Linear":
        """The same map, free to rotate as well."""
        shift, matrix = self._parts()
        change = matrix - np.eye(len(shift))
        return Linear(np.append(shift, change), self.whitening, np.ones_like(self.free))

    def _parts(self) -> tuple[Floats, Floats]:
        matrix = np.eye(len(self.free))
        matrix[self.free] += self.theta[len(matrix) :]
        return self.theta[: len(matrix), None], matrix

    def forward(self, x: Floats) -> Mapped:
        """Map the points, as the module's description explains."""
        shift, matrix = self._parts()
        white, whole = self.whitening @ x, matrix @ self.whitening

        def backward(pull: Floats) -> tuple[Floats, Floats]:
            outputs, inputs = np.nonzero(self.free)
            by_entry = pull[outputs]
            by_entry *= white[inputs]
            by_entry += np.linalg.inv(matrix).T[self.free][:, None]
            return whole.T @ pull, np.concatenate([pull, by_entry])

        return matrix @ white + shift, float(np.linalg.slogdet(whole)[1]), backward

    def inverse(self, y: Floats) -> Floats:
        """The points that `forward` takes to `y`."""
        shift, matrix = self._parts()
        return np.asarray(np.linalg.inv(matrix @ self.whitening) @ (y - shift))


@dataclass(frozen=True, eq=False)
class Coupling:
    """Shifts and stretches each axis by polynomials in the axes before it, or else after it.

    Term t adds `theta[t]` times the product of the axes `factors[t]`, where the axis one past the
    last stands for 1. It shifts the axis `slots[t]` or, from the number of axes on, stretches it.
    """

    theta: Floats
    slots: Ints
    factors: Ints
    ascending: bool

    @classmethod
    def identity(cls, ascending: bool) -> "Coupling":
        """A coupling with no terms yet."""
        return cls(np.empty(0), np.empty(0, np.int64), np.empty((0, 3), np.int64), ascending)

    def with_terms(self, slots: Ints, factors: Ints) -> "Coupling":
        """The same map, with these further terms at zero."""
        theta = np.append(self.theta, np.zeros(len(slots)))
        every = np.append(self.slots, slots), np.concatenate([self.factors, factors])
        return Coupling(theta, *every, self.ascending)

    def _effects(self, terms: Floats, ndim: int) -> tuple[Floats, Floats]:
        """Each axis's shift, and its stretch as a fraction of the widest."""
        sums = ((self.slots == np.arange(2 * ndim)[:, None]) * self.theta) @ terms
        return sums[:ndim], np.tanh(sums[ndim:] / _WIDEST_STRETCH)

    def by_slot(self, x: Floats, pull: Floats) -> Floats:
        """The slope of the log density by each shift, and then by each stretch."""
        shift, fraction = self._effects(monomials(x, self.factors), len(x))
        return _by_slot(pull * np.exp(_WIDEST_STRETCH * fraction), x + shift, fraction)

    def forward(self, x: Floats) -> Mapped:
        """Map the points, as the module's description explains."""
        ndim = len(x)
        first, second, third = _padded(x)[self.factors.T]
        pairs = first * second
        terms = pairs * third
        shift, fraction = self._effects(terms, ndim)
        stretch = np.exp(_WIDEST_STRETCH * fraction)

        def backward(pull: Floats) -> tuple[Floats, Floats]:
            direct = pull * stretch
            by_term = _by_slot(direct, x + shift, fraction)[self.slots]
            uses = (self.factors.T[:, None] == np.arange(ndim)[:, None]) * self.theta
            with_third = by_term * third
            direct += uses[0] @ (with_third * second) + uses[1] @ (with_third * first)
            return direct + uses[2] @ (by_term * pairs), by_term * terms

        return (x + shift) * stretch, _WIDEST_STRETCH * fraction.sum(axis=0), backward

    def inverse(self, y: Floats) -> Floats:
        """Each axis in turn, from those already found."""
        ndim, x = len(y), y.copy()
        for axis in np.unique(self.slots % ndim)[:: 1 if self.ascending else -1]:
            own = self.slots % ndim == axis
            terms = self.theta[own, None] * monomials(x, self.factors[own])
            stretches = self.slots[own] >= ndim
            fraction = np.tanh(terms[stretches].sum(axis=0) / _WIDEST_STRETCH)
            x[axis] = y[axis] * np.exp(-_WIDEST_STRETCH * fraction) - terms[~stretches].sum(axis=0)
        return x


Layer: TypeAlias = Warp | Radial | Linear | Coupling


def monomials(x: Floats, factors: Ints) -> Floats:
    """The product of three axes for each row of `factors`."""
    padded = _padded(x)
    return np.asarray(padded[factors[:, 0]] * padded[factors[:, 1]] * padded[factors[:, 2]])


def _padded(x: Floats) -> Floats:
    return np.concatenate([x, np.ones((1, x.shape[1]))])


def _by_slot(by_shift: Floats, shifted: Floats, fraction: Floats) -> Floats:
    return np.concatenate([by_shift, (by_shift * shifted + 1) * (1 - fraction * fraction)])
