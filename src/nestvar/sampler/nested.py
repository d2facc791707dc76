"""Nested sampling (Skilling 2006, Bayesian Analysis 1, 833), as Keeton (2011) runs it.

Each step removes the lowest live point and draws a new one from the prior above it.
"""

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
from nestvar.sampler.replacements import Bound, Draws, Model, draw_from_bound, draw_with_emcee
from nestvar.support.progress import progress_bar
from nestvar.support.validation import Floats, InputError, Seed, distinct_names, whole_number

_MAX_EMPTY_BATCHES = 1000  # after this many batches without a valid point, more are futile
_DEFAULT_EPSILON = 0.01  # the paper's stopping rule
_BASE_STEPS, _STEPS_PER_DIMENSION = 40, 15  # enough to show no bias in tests/benchmarks/sampler.py
_BATCH_YIELD = 0.25  # new points per live point in a batch; more would go stale before their use
_MAX_BATCH = 10**5  # bounds the memory where the bound is very loose
_STEPS_PER_UPDATE = 50  # updating the progress bar costs more than a step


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
    """Run plain nested sampling, as ground truth or for a second opinion.

    It has been tested up to about 15 dimensions, and is not meant for production. On Ctrl-C it
    returns the valid run so far.

    Parameters
    ----------
    log_likelihood : callable
        Maps a point of shape (ndim,) to ln L, as for dynesty. It may return -inf.
    prior_transform : callable
        Maps a point of the unit cube, of shape (ndim,), to the parameters, as for dynesty.
    ndim : int
        The number of parameters.
    n_live : int, default 400
        The number of live points.
    rng : int or numpy.random.Generator, optional
        A seed gives the same run each time.
    epsilon : float, optional
        Stop once the live points' evidence is under this fraction of the dead points'. It is
        0.01 if `max_steps` is not given either.
    max_steps : int, optional
        Stop after this many steps. A plateau is always removed whole.
    vectorized : bool, default False
        Whether both functions take an array of shape (n, ndim), with one point in each row.
    bound : callable, optional
        ``bound(logl, size, rng)`` returns an array of shape (size, ndim), uniform in a region of
        the unit cube that holds the whole contour. New points are then exact draws, by
        rejection. By default they come from emcee's moves.
    mcmc_steps : int, optional
        The number of emcee's steps for each new point; by default ``40 + 15 * ndim``.
    var_names : sequence of str, optional
        The parameters' names.
    progress : bool, optional
        Whether to show a progress bar. By default it shows only on a terminal.

    Returns
    -------
    Run
        The run, with its positions, unit-cube positions and birth contours.

    Raises
    ------
    InputError
        If an argument is out of range, ln L is NaN or +inf, or no new point can be found.

    Examples
    --------
    A unit Gaussian under a uniform prior on [-5, 5] has ln Z = -ln 10 = -2.30.

    >>> import nestvar
    >>> run = nestvar.sample(
    ...     lambda x: -0.5 * x[:, 0] ** 2 - 0.918939,
    ...     lambda u: 10 * u - 5,
    ...     ndim=1,
    ...     n_live=100,
    ...     vectorized=True,
    ...     rng=0,
    ... )
    >>> round(nestvar.evidence(run).log_z, 2)
    -2.3
    """
    ndim = whole_number(ndim, "ndim", 1)
    n_live = whole_number(n_live, "n_live", 2 if bound else max(2 * ndim + 2, 4))
    if mcmc_steps is None:
        mcmc_steps = _BASE_STEPS + _STEPS_PER_DIMENSION * ndim
    n_steps = whole_number(mcmc_steps, "mcmc_steps", 1)
    limit = math.inf if max_steps is None else whole_number(max_steps, "max_steps", 0)
    if epsilon is not None and not 0 < epsilon < math.inf:
        raise InputError(f"epsilon must be a positive number, but is {epsilon}")
    if epsilon is None:
        epsilon = _DEFAULT_EPSILON if max_steps is None else 0.0
    generator = np.random.default_rng(rng)
    model = Model(log_likelihood, prior_transform, vectorized)
    names = None if var_names is None else distinct_names(var_names, "var_names")
    points = _draw_first_points(model, ndim, n_live, generator)
    _build_run(points, n_live, model, names)  # fail now if the names do not fit

    def draw(live: list[_Point], contour: float) -> Draws:
        if bound is not None:
            efficiency = (model.n_accepted + 1) / (model.n_proposed + 1)
            size = min(math.ceil(_BATCH_YIELD * n_live / efficiency), _MAX_BATCH)
            return draw_from_bound(model, bound, contour, (size, ndim), generator)
        walkers = (np.array([p.unit for p in live]), np.array([p.logl for p in live]))
        return draw_with_emcee(model, walkers, contour, n_steps, generator)

    shown = sys.stderr.isatty() if progress is None else progress
    with suppress(KeyboardInterrupt), progress_bar(max_steps, shown) as show:
        for step, live_ratio in _iterate(points, n_live, draw):
            if step >= limit or live_ratio < epsilon:
                return _build_run(points, n_live, model, names)
            if step % _STEPS_PER_UPDATE == 0:
                show(step, f"Z_live/Z = {live_ratio:.2g}")
        return _build_run(points, n_live, model, names)
    note = Note("source", "pass", "The run was interrupted.")
    return replace(_build_run(points, n_live, model, names), notes=(note,))


def _draw_first_points(
    model: Model, ndim: int, n_live: int, rng: np.random.Generator
) -> list[_Point]:
    """Draw from the prior until `n_live` points are finite. The rest measure where L is zero."""
    points: list[_Point] = []
    n_missing = n_live
    while n_missing:
        if len(points) >= _MAX_EMPTY_BATCHES * n_live:
            raise InputError(
                f"ln L is finite at only {n_live - n_missing} of {len(points)} draws from the "
                "prior; narrow the prior to where the likelihood is not zero"
            )
        unit = rng.random((n_missing, ndim))
        for logl, row in zip(model.logl(unit).tolist(), unit, strict=True):
            points.append(_Point(logl, len(points), -math.inf, row))
            n_missing -= logl > -math.inf
    return points


def _iterate(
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
        # the new one are rejected, which keeps the rest unbiased, across plateaus too.
        dying = [heapq.heappop(live)]
        level = dying[0].logl
        while live[0].logl == level:
            dying.append(heapq.heappop(live))
        born: list[_Point] = []
        n_batches = 0
        while len(born) < len(dying):
            if not waiting:
                n_batches += 1
                if n_batches > _MAX_EMPTY_BATCHES * len(dying):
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


def _build_run(
    points: list[_Point], n_live: int, model: Model, names: tuple[str, ...] | None
) -> Run:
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
