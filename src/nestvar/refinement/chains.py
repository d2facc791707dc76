"""Differential-evolution Markov chains on the unit torus, which look beyond the fitted density.

A move adds a multiple of the difference between two earlier posterior draws (ter Braak and Vrugt
2008, Statistics and Computing 18, 435), on a random subset of the axes. Differences and moves are
taken modulo 1. The proposal is still symmetric, so this is valid whether or not a parameter is
periodic, and a walker can follow a ridge across a bound of the prior.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nestvar.support.validation import Floats, Ints

# The chance that an axis takes part in a move. Few axes suit bounds and curved posteriors, and all
# of them suit correlated ones.
_AXIS_CHANCES = (0.2, 0.5, 1.0, 1.0)
_OPTIMAL_STEP = 2.38  # for a normal posterior, over the root of twice the number of axes
_STEP_SPREAD = (0.4, 1.5)  # each step is multiplied by a random factor, as no one length suits all
_SHORTEST_CLIMB = 0.03  # of the usual step; a mode narrower than this is seldom hit at all
_JUMP_CHANCE = 0.05  # of adding a whole difference, which leads from one mode to another
_TARGET_ACCEPTANCE = 0.25  # near the optimum of a random walk
_ADAPTATION_RATE = 2.0  # ten steps without a move shorten the steps a hundredfold
_MOST_INDEPENDENT_MOVES = 200  # enough to forget the start, unless the proposal is useless
_EDGE = 1e-15  # a prior transform may be infinite on the cube's faces


@dataclass(frozen=True, eq=False)
class Walkers:
    """Points in the unit cube, one in each row, and their ln L.

    The first `n_climbers` may be on the flank of a narrow mode, and so try shorter steps as well.
    """

    unit: Floats
    logl: Floats
    n_climbers: int = 0


def independence_moves(log_weights: Floats, drawn: Floats, rng: np.random.Generator) -> Ints:
    """Offer a round's draws to the walkers as Metropolis-Hastings proposals, which costs no call.

    `log_weights` and `drawn` are ln(L / proposal) of the walkers and of the draws. The result is
    the draw at which each walker ends, or -1. A walker that the proposal does not cover stays.
    """
    n_walkers = len(log_weights)
    n_steps = min(len(drawn) // n_walkers, _MOST_INDEPENDENT_MOVES)
    ends = np.full(n_walkers, -1)
    for offered in np.arange(n_steps * n_walkers).reshape(n_steps, n_walkers):
        is_accepted = drawn[offered] + rng.exponential(size=n_walkers) > log_weights
        ends = np.where(is_accepted, offered, ends)
        log_weights = np.where(is_accepted, drawn[offered], log_weights)
    return ends


def run_chains(
    starts: Walkers,
    archive: Floats,
    n_steps: int,
    evaluate: Callable[[Floats], Floats],
    rng: np.random.Generator,
) -> Ints:
    """Move the walkers, with one call of `evaluate` in each step for all of them.

    The rows of `archive` are distinct posterior draws, whose differences make the moves. The first
    half of the steps tune the step length. The result has, for the point evaluated at each step and
    for each walker, the number of steps in the second half that the walker spent there.
    """
    unit, logl = starts.unit.copy(), starts.logl.copy()
    n_walkers, scale = len(logl), 1.0
    current, visits = np.full(n_walkers, -1), np.zeros(n_steps * n_walkers, dtype=np.int64)
    for step in range(n_steps):
        moves = _random_moves(archive, n_walkers, scale, rng)
        moves[: starts.n_climbers] *= _SHORTEST_CLIMB ** rng.random((starts.n_climbers, 1))
        proposed = np.clip((unit + moves) % 1, _EDGE, 1 - _EDGE)
        found = evaluate(proposed)
        moved = np.flatnonzero(found + rng.exponential(size=n_walkers) > logl)
        unit[moved], logl[moved] = proposed[moved], found[moved]
        current[moved] = step * n_walkers + moved
        if 2 * step < n_steps:
            surplus = (
                np.sum(moved >= starts.n_climbers) / (n_walkers - starts.n_climbers)
                - _TARGET_ACCEPTANCE
            )
            scale = min(1.0, scale * math.exp(_ADAPTATION_RATE * surplus))
        else:
            visits[current[current >= 0]] += 1
    return visits.reshape(n_steps, n_walkers)


def _random_moves(archive: Floats, size: int, scale: float, rng: np.random.Generator) -> Floats:
    """Moves from a distribution that is symmetric about zero."""
    n_rows, ndim = archive.shape
    first = rng.integers(n_rows, size=size)
    second = (first + rng.integers(1, n_rows, size=size)) % n_rows
    differences = archive[first] - archive[second]
    differences -= np.round(differences)  # the shorter way round the torus
    takes_part = rng.random((size, ndim)) < rng.choice(_AXIS_CHANCES, (size, 1))
    takes_part[np.arange(size), rng.integers(ndim, size=size)] = True
    lengths = scale * _OPTIMAL_STEP / np.sqrt(2 * takes_part.sum(axis=1))
    low, high = np.log(_STEP_SPREAD)
    lengths *= np.exp(rng.uniform(low, high, size))
    lengths[rng.random(size) < _JUMP_CHANCE] = 1.0
    return np.asarray(lengths[:, None] * takes_part * differences)
