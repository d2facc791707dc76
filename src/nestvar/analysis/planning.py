"""How much longer an unfinished run will take, and how large a run would give a wanted error."""

import math
from dataclasses import dataclass
from typing import Literal

from nestvar.analysis.queries import analyse, analysis_of
from nestvar.analysis.sequence import Analysis
from nestvar.checks.converged import LARGE_FRACTION
from nestvar.estimators import forecast
from nestvar.support.validation import InputError


@dataclass(frozen=True)
class Plan:
    """A finished run like the given one, with every live count multiplied by `factor`.

    Attributes
    ----------
    target_err : float
        The wanted error of ln Z, from the estimator "keeton_log".
    factor : float
        The new live count over the old. In a dynamic run, scale each batch by it.
    n_live : int
        The live points to start with.
    n_points : int
        The dead and final live points of the new run.
    n_calls : int or None
        Its likelihood calls, or None if the source does not count them.
    basis : {"run", "forecast", "unfinished"}
        What was scaled: a finished run, the forecast end of an unfinished one, or an unfinished
        one that has no forecast. In the last case the plan is unreliable.
    met_by : str or None
        The estimator that already passes its checks with an error within the target, if any. No
        new run is then needed.
    """

    target_err: float
    factor: float
    n_live: int
    n_points: int
    n_calls: int | None
    basis: Literal["run", "forecast", "unfinished"] = "run"
    met_by: str | None = None


def is_unfinished(analysis: Analysis) -> bool:
    """Return whether the run stopped early, or still has most of Z in its live points."""
    status = analysis.diagnosis["converged"].status
    live = analysis.run.live_logl
    is_flat = len(live) > 1 and live[0] == live[-1]
    return status != "pass" or (analysis.weights.live_fraction > LARGE_FRACTION and not is_flat)


def forecast_of(analysis: Analysis) -> forecast.Forecast | None:
    """Return the forecast for an unfinished run, or None if it is finished or cannot be told."""
    return forecast.forecast(analysis.run) if is_unfinished(analysis) else None


def plan(source: object, target_err: float, *, quick: bool = False) -> Plan:
    """Return the live points and likelihood calls needed for an error of `target_err` in ln Z.

    The variance of "keeton_log" falls, and the cost grows, in proportion to the live count. An
    unfinished run is first extended to its forecast end. The plan is only as good as the run that
    it starts from, so check that first.

    Parameters
    ----------
    source : path, Run or object
        Anything that `nestvar.load` takes.
    target_err : float
        The wanted standard error of ln Z.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step. Only ``met_by`` depends on them.

    Returns
    -------
    Plan
        ``n_live``, ``n_points`` and ``n_calls`` for the new run. If ``met_by`` names an estimator,
        the given run is already precise enough.

    Raises
    ------
    InputError
        If the source cannot be read as a run, or the target is not a positive number.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> error = nestvar.estimate(run).log_z_err
    >>> round(nestvar.plan(run, error / 2, quick=True).factor)
    4
    """
    if not 0 < target_err < math.inf:
        raise InputError(f"target_err must be a positive number, but is {target_err}")
    analysis = analyse(source, quick=quick)
    run, best = analysis.run, analysis.best
    basis: Literal["run", "forecast", "unfinished"] = "run"
    error, n_points, n_calls = analysis.estimate().log_z_err, run.n_points, run.n_calls
    if (end := forecast_of(analysis)) is not None:
        completed = forecast.completed_run(run)
        error = analysis_of(completed).estimate().log_z_err
        basis, n_points, n_calls = "forecast", completed.n_points, end.n_calls
    elif is_unfinished(analysis):
        basis = "unfinished"

    first = int(run.n_live[0]) if len(run.logl) else len(run.live_logl)
    # Leading zero-likelihood rows may be counted among more draws than there were live points.
    finite = run.n_live[run.logl > -math.inf]
    first = int(finite[0]) if len(finite) else first
    n_live = max(1, math.ceil(first * (error / target_err) ** 2))
    factor = n_live / first
    is_met = best.status == "pass" and best.log_z_err <= target_err
    return Plan(
        target_err,
        factor,
        n_live,
        math.ceil(n_points * factor),
        None if n_calls is None else math.ceil(n_calls * factor),
        basis,
        best.estimator if is_met else None,
    )
