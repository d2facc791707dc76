"""Let emcee walk from the known points into what the run missed."""

from collections.abc import Callable

import numpy as np

from nestvar.density.axes import Axes, log_normal
from nestvar.support.validation import Floats, Ints


def run_chains(
    starts: Floats,
    start_logl: Floats,
    axes: Axes,
    n_steps: int,
    evaluate: Callable[[Floats], Floats],
    rng: np.random.Generator,
) -> tuple[Ints, Ints]:
    """Move walkers from the rows `starts`, with one call of `evaluate` for each and each step.

    Returns, for every call in turn, its walker and the steps spent there in the chains' last half.
    """
    import emcee

    n_walkers, n_calls = len(starts), 0

    def log_posterior(z: Floats) -> tuple[Floats, Ints]:
        nonlocal n_calls
        logl = evaluate(axes.to_cube(z.T).T)
        n_calls += len(z)
        return logl + log_normal(z.T), np.arange(n_calls - len(z), n_calls)

    z = axes.from_cube(starts.T)
    state = emcee.State(z.T, start_logl + log_normal(z), np.full(n_walkers, -1))
    # The moves are driven directly: an EnsembleSampler would print a traceback on Ctrl-C.
    target = emcee.model.Model(None, log_posterior, map, np.random.RandomState(rng.integers(2**32)))
    # A posterior that no density fits is thin or curved, so some steps must be short.
    usual = 2.38 / np.sqrt(2 * len(z))
    moves = [emcee.moves.DEMove(gamma0=usual * factor) for factor in (0.5, 0.15, 0.04)]
    walkers, visits = np.zeros((2, n_walkers * n_steps), dtype=np.int64)
    for step in range(n_steps):
        with np.errstate(invalid="ignore"):
            state, _ = moves[step % len(moves)].propose(target, state)
        moved = np.flatnonzero(state.blobs >= 0)
        walkers[state.blobs[moved]] = moved
        visits[state.blobs[moved]] += 2 * step >= n_steps
    return walkers, visits
