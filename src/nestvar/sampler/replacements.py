"""Two ways to draw new points from the prior inside a contour.

Rejection sampling from a bound is exact. Without a bound, the live points take emcee's moves:
differential evolution (ter Braak 2006) and the stretch move (Goodman and Weare 2010).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from nestvar.support.user_model import checked_logl, transformed
from nestvar.support.validation import Floats, InputError

# (ln L, number of points, rng) -> points uniform in a part of the unit cube around that contour
Bound: TypeAlias = Callable[[float, int, np.random.Generator], Floats]
Draws: TypeAlias = tuple[Floats, Floats]  # points in the unit cube, and their ln L

_MAX_WALKERS = 512  # more would make new points faster than they are used


@dataclass
class Model:
    """The user's two functions, applied to many points at once, with counts of calls and moves."""

    log_likelihood: Callable[[Any], Any]
    prior_transform: Callable[[Any], Any]
    vectorized: bool
    n_calls: int = 0
    n_proposed: int = 0
    n_accepted: int = 0

    def positions(self, unit: Floats) -> Floats:
        """The points in parameter space."""
        return transformed(self.prior_transform, unit, self.vectorized)

    def logl(self, unit: Floats) -> Floats:
        """ln L at each point."""
        if len(unit) == 0:
            return np.empty(0)
        points = self.positions(unit)
        call = self.log_likelihood
        values = call(points) if self.vectorized else [call(p) for p in points]
        self.n_calls += len(unit)
        return checked_logl(values, len(unit), lambda row: self.positions(unit[row : row + 1])[0])


def in_cube(unit: Floats) -> Any:
    """Which points lie inside the unit cube."""
    return ((unit > 0) & (unit < 1)).all(axis=1)


def draw_from_bound(
    model: Model, bound: Bound, contour: float, shape: tuple[int, int], rng: np.random.Generator
) -> Draws:
    """Exact rejection sampling: uniform draws from the bound, kept if inside the contour."""
    unit = np.asarray(bound(contour, shape[0], rng), dtype=float)
    if unit.ndim != 2 or unit.shape[1] != shape[1]:
        raise InputError(f"the bound gave the shape {unit.shape}; it must give {shape}")
    model.n_proposed += len(unit)
    unit = unit[in_cube(unit)]
    logl = model.logl(unit)
    inside = logl > contour
    model.n_accepted += int(inside.sum())
    return unit[inside], logl[inside]


def draw_with_emcee(
    model: Model, live: Draws, contour: float, n_steps: int, rng: np.random.Generator
) -> Draws:
    """Copies of the live points, moved by emcee until they have forgotten where they began."""
    import emcee

    def constrained(unit: Floats) -> Draws:
        logl = np.full(len(unit), -np.inf)
        valid = in_cube(unit)
        logl[valid] = model.logl(unit[valid])
        return np.where(logl > contour, 0.0, -np.inf), logl

    chosen = rng.permutation(len(live[0]))[: max(_MAX_WALKERS, 4 * live[0].shape[1])]
    state = emcee.State(live[0][chosen], np.zeros(len(chosen)), blobs=live[1][chosen])
    # The moves are driven directly: an EnsembleSampler would store the chain, and print a
    # traceback on Ctrl-C.
    target = emcee.model.Model(None, constrained, map, np.random.RandomState(rng.integers(2**32)))
    for move in _moves(n_steps):
        state, accepted = move.propose(target, state)
        model.n_proposed += len(accepted)
        model.n_accepted += int(accepted.sum())
    return state.coords, state.blobs


def _moves(n_steps: int) -> Iterator[Any]:
    """Yield mostly differential-evolution moves. The one with gamma0 = 1 hops between modes."""
    from emcee import moves

    # Shorter steps, and stretches, keep the walkers moving inside narrow or separate modes.
    cycle = [moves.DEMove()] * 6 + [moves.StretchMove()] * 2 + [moves.DEMove(gamma0=1.0)]
    return (cycle[step * 4 % len(cycle)] for step in range(n_steps))
