"""From a source to its analysis, and the public functions that return a record of it."""

from dataclasses import replace
from typing import TypeAlias

from nestvar.analysis.evidence import Evidence
from nestvar.analysis.flags import explanation
from nestvar.analysis.reported import ReportedAnalysis
from nestvar.analysis.sequence import Analysis
from nestvar.checks.result import Diagnosis
from nestvar.estimators import RECOMMENDED
from nestvar.estimators.result import Estimate
from nestvar.loading import ReadOptions, read, read_run
from nestvar.priors.stated import Prior
from nestvar.run import ReportedEvidence, Run
from nestvar.support.validation import Seed

AnyAnalysis: TypeAlias = Analysis | ReportedAnalysis


def analysis_of(run: Run, *, quick: bool = False, seed: Seed = 0) -> Analysis:
    """Return a new analysis, of the kind that suits the run."""
    if run.nodes is None:
        return Analysis(run, quick=quick, seed=seed)
    from nestvar.analysis.tree import TreeAnalysis

    return TreeAnalysis(run, quick=quick, seed=seed)


def analyse(source: object, *, quick: bool = False) -> Analysis:
    """Analyse a source. An analysis is returned as it is, with all that it has computed."""
    if isinstance(source, Analysis):
        return source
    run = source if isinstance(source, Run) else read_run(source, ReadOptions())
    return analysis_of(run, quick=quick)


def analyse_any(
    source: object, *, prior: Prior | None = None, quick: bool = False, seed: Seed = 0
) -> AnyAnalysis:
    """Analyse a source as `analyse` does, but accept one with only a reported evidence."""
    if isinstance(source, Analysis | ReportedAnalysis):
        return source
    if isinstance(source, ReportedEvidence) or (isinstance(source, Run) and prior is None):
        found = source
    else:
        found = read(source, ReadOptions(prior=prior, needs_prior=not quick))[1]
    if isinstance(found, ReportedEvidence):
        return ReportedAnalysis(found)
    return analysis_of(found, quick=quick, seed=seed)


def evidence(source: object, *, prior: Prior | None = None, quick: bool = False) -> Evidence:
    """Return the estimate of ln Z to quote, with its error and whether it can be trusted.

    This is the most precise estimate that passes its checks. Every table, file and report of
    nestvar leads with the same one.

    Parameters
    ----------
    source : path, Run or object
        Anything that `nestvar.load` takes, or a file with only the sampler's reported ln Z.
    prior : mapping, callable or path, optional
        The prior that the run was made with, for a source that does not hold it: a mapping from
        parameter names to frozen SciPy distributions or ``(low, high)`` pairs, a prior transform,
        or a prior file. It is tested against the points. For another prior, see `reweight`.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Returns
    -------
    Evidence
        ``log_z``, ``log_z_err``, ``estimator``, ``status`` and ``reason``. Quote the estimate if
        the status is "pass". Otherwise the reason says what is wrong, and what to do.

    Raises
    ------
    InputError
        If the source cannot be read as a run.

    See Also
    --------
    summary : Every estimator, side by side.
    check : The result of every check.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> found = nestvar.evidence(run)
    >>> found.estimator, found.status
    ('measured', 'pass')
    >>> round(found.log_z, 2)  # exactly, ln(sqrt(2 pi) / 10) = -1.3836
    -1.38
    """
    analysis = analyse_any(source, prior=prior, quick=quick)
    best = analysis.best
    return Evidence(best.log_z, best.log_z_err, best.estimator, best.status, explanation(analysis))


def estimate(
    run: object,
    estimator: str = RECOMMENDED,
    *,
    n_draws: int | None = None,
    rng: Seed = None,
    quick: bool = False,
) -> Estimate:
    """Estimate ln Z and its error with one estimator, without saying whether to trust it.

    For the number to quote, with its status, use `evidence`.

    Parameters
    ----------
    run : path, Run or object
        Anything that `nestvar.load` takes.
    estimator : str, default "keeton_log"
        "keeton_log" is the best estimate from ln L and the live counts alone. The others are
        "keeton", "skilling", "reported" (the sampler's own), "simulated", "bootstrap", "measured"
        and "refined". "best" picks the one that `evidence` gives.
    n_draws : int, optional
        The number of draws for "simulated" (1000 by default) or "bootstrap" (200).
    rng : int or numpy.random.Generator, optional
        A seed for those two, and for the density fit of "measured", whose default seed is 0.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Returns
    -------
    Estimate
        Its ``log_z`` and ``log_z_err`` are NaN if the source lacks what the estimator needs.

    Raises
    ------
    InputError
        If the source cannot be read as a run, or the estimator is unknown.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> nestvar.estimate(run)
    Estimate(log_z=-1..., log_z_err=0..., estimator='keeton_log')
    >>> nestvar.estimate(run, "simulated", n_draws=100, rng=0).draws.shape
    (100,)
    """
    found = analyse_any(run, quick=quick, seed=0 if rng is None else rng)
    name = found.best.estimator if estimator == "best" else estimator
    return replace(found.estimate(estimator, n_draws=n_draws, rng=rng), estimator=name)


def check(source: object, *, quick: bool = False) -> Diagnosis:
    """Check whether the sampler's own estimate of ln Z, and its error, can be trusted.

    Parameters
    ----------
    source : path, Run or object
        Anything that `nestvar.load` takes.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step. The checks that need them
        are skipped.

    Returns
    -------
    Mapping
        Each check's ``status``, ``message`` and ``statistic``, by name. The attribute ``flagged``
        holds the checks that warn or fail. ``verdict`` is the worst status of those that judge
        the sampler, which are all but "prior" and "refined". The estimate to quote may be sound
        whatever the verdict; `evidence` gives its own status.

    Raises
    ------
    InputError
        If the source cannot be read as a run.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> checks = nestvar.check(run)
    >>> checks["converged"].status
    'pass'
    >>> checks["converged"].message
    'The final live points hold ...'
    """
    return analyse_any(source, quick=quick).diagnosis
