"""Settle a finished run's evidence with new likelihood calls."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nestvar.analysis.queries import analyse, analysis_of
from nestvar.analysis.sequence import Analysis
from nestvar.density.coordinates import NoDensityError
from nestvar.refinement import verification
from nestvar.refinement.cube import with_cube_of
from nestvar.refinement.model import Calls, Model
from nestvar.refinement.pooled_sample import Sample
from nestvar.refinement.rounds import Rounds
from nestvar.run import Run, parameter_names
from nestvar.support.progress import progress_bar
from nestvar.support.validation import InputError, Ints, Seed, whole_number

_FEWEST_CALLS = 100  # fewer would not fill the first round of draws


def refine(
    source: object,
    log_likelihood: Callable[[Any], Any],
    prior_transform: Callable[[Any], Any],
    *,
    n_calls: int = 10_000,
    target_err: float | None = None,
    vectorized: bool = False,
    pool: Any = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Run:
    """Estimate a finished run's evidence precisely, with new likelihood calls.

    The calls go to importance sampling from a density fitted to the run, and to Markov chains that
    look for any part of the posterior beyond that density. Refining a refined run adds to it.

    Parameters
    ----------
    source : path, Run or object
        Anything that `nestvar.load` takes. It must have the points' positions.
    log_likelihood, prior_transform : callable
        The functions that made the run, as dynesty takes them. They are verified first.
    n_calls : int, default 10000
        The most likelihood calls to make. To pass its check, the result needs at least about 1,000
        in all, and 200 for each parameter.
    target_err : float, optional
        Stop once the check passes with this error in ln Z.
    vectorized : bool, default False
        Whether both functions take an array of shape (n, ndim), with one point in each row.
    pool : object, optional
        Anything with a method ``map``. The result does not depend on its number of workers.
    progress : bool, optional
        Whether to show a progress bar. By default it is shown only on a terminal.
    rng : int or numpy.random.Generator, optional
        The seed of the draws.

    Returns
    -------
    Run
        A copy of the run that holds the new calls, and so has the estimator and the check
        "refined". If the prior transform had to be inverted, it holds the unit positions too.

    Raises
    ------
    InputError
        If the functions do not reproduce the run, or its points were not drawn from this prior.
        Any exception from the likelihood is passed on, as is Ctrl-C. Its attribute ``partial_run``
        is then the run with every completed call.

    Examples
    --------
    >>> import nestvar
    >>> model = (lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5)
    >>> run = nestvar.sample(*model, 1, n_live=50, vectorized=True, rng=0)
    >>> run = nestvar.refine(run, *model, n_calls=2000, vectorized=True, rng=0)
    >>> round(nestvar.estimate(run, "refined").log_z, 2)  # exactly, ln(sqrt(2 pi) / 10) = -1.3836
    -1.38
    >>> nestvar.check(run)["refined"].status
    'pass'
    """
    n_calls = whole_number(n_calls, "n_calls", _FEWEST_CALLS)
    if target_err is not None and not 0 < target_err < math.inf:
        raise InputError(f"target_err must be a positive number, but is {target_err}")
    if not (callable(log_likelihood) and callable(prior_transform)):
        raise InputError("log_likelihood and prior_transform must be functions, in that order")
    if pool is not None and not hasattr(pool, "map"):
        raise InputError(
            f"pool must have a method map, but is {pool!r}; give multiprocessing.Pool()"
        )
    given, model = analyse(source), Model(log_likelihood, prior_transform, vectorized)
    run = with_cube_of(model, given.run, given.weights.of_all_points())
    analysis = analysis_of(run)  # never a quick one, which would skip the check of the prior
    prior = analysis.prior.check
    if prior.status == "fail":
        raise InputError(f"no call was made, since the prior fails its check. {prior.message}")
    # The same seed, given again to add to a run, must not repeat its draws.
    seed = [int(np.random.default_rng(rng).integers(2**62)), len(run.refinement or ())]
    shown = sys.stderr.isatty() if progress is None else progress
    with progress_bar(n_calls, shown) as show:
        calls = Calls(model, pool, n_calls, lambda done: show(done, "likelihood calls"))
        sample, rows = _verified_sample(analysis, calls)
        if given.run.unit_positions is None:
            run = verification.without_calls_of_another_transform(run, calls)
        rounds = Rounds(run, sample, analysis.rows.counts[rows], calls, np.random.default_rng(seed))
        try:
            rounds.spend(target_err or 0.0)
        except (NoDensityError, np.linalg.LinAlgError) as error:
            refusal = InputError(f"no density can be fitted to this run: {error}")
            raise _with_partial_run(refusal, run, rounds) from error
        except BaseException as error:
            _with_partial_run(error, run, rounds)
            raise
    return replace(run, refinement=rounds.record())


def _with_partial_run(error: BaseException, run: Run, rounds: Rounds) -> BaseException:
    draws = rounds.record()
    if len(draws):
        error.partial_run = replace(run, refinement=draws)  # type: ignore[attr-defined]
        error.add_note(
            f"nestvar kept {len(draws):,} completed calls: this exception's partial_run is the "
            "run with them, and can be saved or refined again."
        )
    return error


def _verified_sample(analysis: Analysis, calls: Calls) -> tuple[Sample, Ints]:
    """The run's points in the unit cube, and their rows, once the model has reproduced some."""
    run, logl = analysis.run, analysis.rows.logl
    rows, weights = np.argsort(logl, kind="stable"), analysis.weights.of_all_points()
    assert run.unit_positions is not None
    unit = run.unit_positions[rows]
    is_placed = (np.abs(unit - 0.5) <= 0.5).all(axis=1)
    if weights[rows[is_placed]].sum() < 0.5 * weights[rows].sum():
        raise InputError("most of the run's points lie outside the unit cube; fold them back in")
    rows = rows[is_placed]
    log_masses = analysis.log_masses[rows] - math.log(weights[rows].sum())
    sample = Sample(unit[is_placed], logl[rows], log_masses)
    chosen = verification.rows_to_verify(sample.logl, sample.weights)
    positions = None if run.positions is None else run.positions[rows[chosen]]
    verification.verify(
        calls, sample.unit[chosen], positions, sample.logl[chosen], parameter_names(run)
    )
    return sample, rows
