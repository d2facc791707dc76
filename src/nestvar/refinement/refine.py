"""Settle a finished run's evidence with new likelihood calls."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nestvar.analysis.queries import analyse
from nestvar.analysis.sequence import Analysis
from nestvar.density.coordinates import NoDensityError
from nestvar.refinement import verification
from nestvar.refinement.inverse import unit_positions_of
from nestvar.refinement.model import Calls, Model
from nestvar.refinement.pooled_sample import Sample
from nestvar.refinement.rounds import Rounds
from nestvar.run import Run, parameter_names
from nestvar.support.progress import progress_bar
from nestvar.support.validation import InputError, Ints, Seed, whole_number

_FEWEST_CALLS = 100
_MOST_INVERTED = 20_000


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
    """Return the run with new draws added, which give the estimator "refined".

    If the likelihood raises, or on Ctrl-C, that exception has the run with every completed call
    as its attribute `partial_run`. Refining a refined run adds to it.

    Parameters
    ----------
    source
        Anything that `nestvar.load` takes.
    log_likelihood, prior_transform
        The functions that made the run, as dynesty takes them. They are verified first.
    n_calls
        The most likelihood calls to make.
    target_err
        Stop once ln Z can be trusted to this error.
    vectorized
        Whether both functions take an array with one point in each row.
    pool
        Anything with `map`. The result does not depend on its number of workers.
    progress
        Show progress. By default, only on a terminal.
    rng
        A seed or generator.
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
    analysis = analyse(source)
    run, model = analysis.run, Model(log_likelihood, prior_transform, vectorized)
    # The same seed, given again to add to a run, must not repeat its draws.
    seed = [int(np.random.default_rng(rng).integers(2**62)), len(run.refinement or ())]
    shown = sys.stderr.isatty() if progress is None else progress
    with progress_bar(n_calls, shown) as show:
        calls = Calls(model, pool, n_calls, lambda done: show(done, "likelihood calls"))
        sample, rows = _verified_sample(analysis, calls)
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
    if run.unit_positions is not None:
        unit = run.unit_positions[rows]
    elif run.positions is not None:
        rows = rows[:: -1 - len(rows) // _MOST_INVERTED][::-1]
        unit = unit_positions_of(calls.model, run.positions[rows], weights[rows])
    else:
        raise InputError("the run has no positions to start from; load a file that keeps them")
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
