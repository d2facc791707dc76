"""The paper's algorithm: remove the lowest live point, and draw a new one above it."""

import heapq
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nestvar.points.rows import Rows, countdown, run_of
from nestvar.run import Note, Run
from nestvar.sampler.replacements import Bound, Draws, Model, from_bound, from_ensemble
from nestvar.support.progress import progress_bar
from nestvar.support.validation import Floats, InputError, Seed, distinct_names, whole_number

_MOST_FRUITLESS_BATCHES = 1000


class _Point(NamedTuple):
    logl: float
    serial: int  # keeps ties from comparing positions
    birth: float
    unit: Floats


def sample(
    log_likelihood: Callable[[Any], Any],
    prior_transform: Callable[[Any], Any],
    ndim: int,
    *,
    n_live: int = 400,
    rng: Seed = None,
    epsilon: float | None = None,
    max_steps: int | None = None,
    vectorized: bool = False,
    bound: Bound | None = None,
    mcmc_steps: int | None = None,
    var_names: Sequence[str] | None = None,
    progress: bool | None = None,
) -> Run:
    """Run plain nested sampling. On Ctrl-C, return the run so far.

    Parameters
    ----------
    log_likelihood, prior_transform, ndim
        As for dynesty: ln L of a point, and the map from the unit cube to the prior.
    n_live, rng
        The number of live points, and a seed or generator.
    epsilon, max_steps
        Stop once Z_live / Z < epsilon, or after so many steps, whichever comes first. With
        neither, epsilon is 0.01. A plateau is always removed whole.
    vectorized
        Both functions take an array of points, one to a row.
    bound
        ``bound(logl, size, rng)`` gives `size` unit-cube points, uniform in a region that holds
        the whole contour. New points are then exact. By default they come from emcee's moves.
    mcmc_steps
        emcee's steps for each new point; by default 40 + 15 * ndim.
    var_names
        The parameters' names.
    progress
        Show progress. By default, only on a terminal.
    """
    ndim = whole_number(ndim, "ndim", 1)
    n_live = whole_number(n_live, "n_live", 2 if bound else max(2 * ndim + 2, 4))
    n_steps = 40 + 15 * ndim if mcmc_steps is None else whole_number(mcmc_steps, "mcmc_steps", 1)
    limit = math.inf if max_steps is None else whole_number(max_steps, "max_steps", 0)
    if epsilon is not None and not 0 < epsilon < math.inf:
        raise InputError(f"epsilon must be a positive number, but is {epsilon}")
    if epsilon is None:
        epsilon = 0.01 if max_steps is None else 0.0
    generator, model = (
        np.random.default_rng(rng),
        Model(log_likelihood, prior_transform, vectorized),
    )
    names = None if var_names is None else distinct_names(var_names, "var_names")
    points = _first_points(model, ndim, n_live, generator)
    _finish(points, n_live, model, names)  # a wrong number of names should not cost a whole run

    def draw(live: list[_Point], contour: float) -> Draws:
        if bound is not None:
            efficiency = (model.n_accepted + 1) / (model.n_proposed + 1)
            size = min(math.ceil(0.25 * n_live / efficiency), 10**5)
            return from_bound(model, bound, contour, (size, ndim), generator)
        walkers = (np.array([p.unit for p in live]), np.array([p.logl for p in live]))
        return from_ensemble(model, walkers, contour, n_steps, generator)

    shown = sys.stderr.isatty() if progress is None else progress
    with suppress(KeyboardInterrupt), progress_bar(max_steps, shown) as show:
        for step, live_share in _steps(points, n_live, draw):
            if step >= limit or live_share < epsilon:
                return _finish(points, n_live, model, names)
            if step % 50 == 0:
                show(step, f"Z_live/Z = {live_share:.2g}")
        return _finish(points, n_live, model, names)
    note = Note("source", "pass", "The run was interrupted.")
    return replace(_finish(points, n_live, model, names), notes=(note,))


def _first_points(model: Model, ndim: int, n_live: int, rng: np.random.Generator) -> list[_Point]:
    """Draw from the prior until `n_live` points are finite. The others measure the dead volume."""
    points: list[_Point] = []
    n_missing = n_live
    while n_missing:
        if len(points) >= _MOST_FRUITLESS_BATCHES * n_live:
            raise InputError(
                f"ln L is finite at only {n_live - n_missing} of {len(points)} draws from the "
                "prior; narrow the prior to where the likelihood is not zero"
            )
        unit = rng.random((n_missing, ndim))
        for logl, row in zip(model.logl(unit).tolist(), unit, strict=True):
            points.append(_Point(logl, len(points), -math.inf, row))
            n_missing -= logl > -math.inf
    return points


def _steps(
    points: list[_Point], n_live: int, draw: Callable[[list[_Point], float], Draws]
) -> Iterator[tuple[int, float]]:
    """Yield the steps taken and Z_live / Z, adding each new point to `points`.

    `points` alone determines the run, and grows in one operation, so it is valid at any interrupt.
    """
    live = sorted(point for point in points if point.logl > -math.inf)
    top = live[-1].logl
    live_sum = sum(math.exp(point.logl - top) for point in live)  # like `nested`, relative to top
    nested = 0.0  # Z / X, so that it never underflows
    contour, step = -math.inf, 0
    waiting: list[tuple[float, Floats]] = []
    while live[0].logl < top:
        yield step, live_sum / n_live / nested if nested else math.inf
        # The live points fill the previous contour, so draws are made there. Those that miss
        # the new one are rejected, which keeps the rest fair, across plateaus too.
        dying = [heapq.heappop(live)]
        level = dying[0].logl
        while live[0].logl == level:
            dying.append(heapq.heappop(live))
        born: list[_Point] = []
        n_batches = 0
        while len(born) < len(dying):
            if not waiting:
                n_batches += 1
                if n_batches > _MOST_FRUITLESS_BATCHES * len(dying):
                    raise InputError(
                        f"no new point above ln L = {level} was found; check that the bound "
                        "holds the contour, and that the likelihood is deterministic"
                    )
                unit, values = draw(live + dying, contour)
                waiting = list(zip(values.tolist(), unit, strict=True))
                continue
            logl, row = waiting.pop()
            if logl > level:
                born.append(_Point(logl, len(points) + len(born), level, row))
        points.extend(born)

        for count, point in enumerate(born):
            heapq.heappush(live, point)
            if point.logl > top:
                rescale, top = math.exp(top - point.logl), point.logl
                live_sum, nested = live_sum * rescale, nested * rescale
            height = math.exp(level - top)
            live_sum += math.exp(point.logl - top) - height
            nested += (nested + height) / (n_live - count)
        contour, step = level, step + len(dying)


def _finish(points: list[_Point], n_live: int, model: Model, names: tuple[str, ...] | None) -> Run:
    ordered = sorted(points)
    logl, unit = np.array([p.logl for p in ordered]), np.array([p.unit for p in ordered])
    counts = n_live - (np.arange(len(logl)) - np.searchsorted(logl, logl))  # falling through ties
    n_zero = int(np.searchsorted(logl, -np.inf, "right"))
    counts[:n_zero] = n_live + countdown(n_zero)
    counts[-n_live:] = countdown(n_live)
    births = np.array([point.birth for point in ordered])
    return run_of(
        Rows(logl, counts, births, model.positions(unit), unit),
        names=names,
        sampler="nestvar",
        n_calls=model.n_calls,
        acceptance=model.n_accepted / model.n_proposed if model.n_proposed else None,
    )
