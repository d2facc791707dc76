"""The bootstrap over threads (Higson, Handley, Hobson and Lasenby 2018, doi:10.1214/17-BA1075).

A run is a bundle of threads, each a run with one live point. Resampling them gives new runs.
"""

from collections.abc import Iterator

import numpy as np

from nestvar.estimators.result import Estimate
from nestvar.estimators.weights import start_variance
from nestvar.points.births import counts_of_steps
from nestvar.points.rows import Rows
from nestvar.points.threads import Threads
from nestvar.run import Run
from nestvar.support.validation import Floats, Ints


def bootstrap(
    run: Run, rows: Rows, threads: Threads, n_draws: int, rng: np.random.Generator
) -> Estimate:
    """ln Z at the volumes' mean logarithm, and its scatter over the replicates."""
    centre, _ = _integrate(rows, len(run.logl), np.ones_like(rows.counts), rows.counts)
    draws = np.array([log_z for log_z, _ in replicates(run, rows, threads, n_draws, rng)])
    draws += rng.normal(0.0, np.sqrt(start_variance(run)), n_draws)
    offset = float(rows.logl[-1]) + run.log_x0
    # A replicate that misses an isolated peak can fall by 1e300, whose square overflows.
    scale = max(1.0, float(np.abs(draws).max()))
    return Estimate(offset + centre, scale * float(np.std(draws / scale, ddof=1)), offset + draws)


def replicates(
    run: Run, rows: Rows, threads: Threads, n_draws: int, rng: np.random.Generator
) -> Iterator[tuple[float, Floats]]:
    """Yield ln(Z / X_0) less the largest ln L, and the weights, for each replicate."""
    steps = threads.steps
    # Threads from the prior are drawn apart from later ones, so every replicate starts there.
    strata = [np.flatnonzero(threads.from_prior), np.flatnonzero(~threads.from_prior)]
    n_unrecorded = rows.counts - counts_of_steps(steps)  # live points not in the source
    for _ in range(n_draws):
        chosen = np.concatenate([rng.choice(stratum, len(stratum)) for stratum in strata])
        copies = np.bincount(chosen, minlength=len(chosen))[threads.numbers]
        born = np.bincount(steps, copies, minlength=len(steps))
        yield _integrate(
            rows, len(run.logl), copies, np.cumsum(born - copies) + copies + n_unrecorded
        )


def _integrate(
    rows: Rows, n_dead: int, copies: Ints, counts: Ints | Floats
) -> tuple[float, Floats]:
    """ln(Z / X_0) less the largest ln L, and the weights, with each row present `copies` times."""
    dead, live = copies[:n_dead], copies[n_dead:]
    # Copies that are not replaced die among fewer and fewer points.
    falling = np.append(rows.counts[1:] < rows.counts[:-1], False)[:n_dead]
    shrinkage = dead / np.maximum(counts[:n_dead] - 0.5 * falling * (dead - 1), 1)
    depth = np.append(0.0, np.cumsum(shrinkage))
    if not live.any():
        live = np.ones_like(live)
    shell = np.concatenate([-np.expm1(-shrinkage), live / max(int(live.sum()), 1)])
    log_height = rows.logl - rows.logl[-1]
    log_height[:n_dead] -= depth[:-1]
    log_height[n_dead:] -= depth[-1]
    log_height[shell == 0] = -np.inf
    peak = log_height.max()
    if peak == -np.inf:  # only zero-likelihood points were drawn
        return _integrate(rows, n_dead, np.ones_like(copies), rows.counts)
    weights = np.exp(log_height - peak) * shell
    total = weights.sum()
    return float(peak + np.log(total)), weights / total
