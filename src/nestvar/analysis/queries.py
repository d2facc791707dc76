"""From a source to its analysis, and the two public questions that need no layout."""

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
from nestvar.run import ReportedEvidence, Run
from nestvar.support.validation import Seed

AnyAnalysis: TypeAlias = Analysis | ReportedAnalysis


def analysis_of(run: Run, *, quick: bool = False, seed: Seed = 0) -> Analysis:
    """A new analysis, of the kind that suits the run."""
    if run.nodes is None:
        return Analysis(run, quick=quick, seed=seed)
    from nestvar.analysis.tree import TreeAnalysis

    return TreeAnalysis(run, quick=quick, seed=seed)


def analyse(source: object, *, quick: bool = False) -> Analysis:
    """A new analysis of a source. One that is given is handed back, with all that it knows."""
    if isinstance(source, Analysis):
        return source
    run = source if isinstance(source, Run) else read_run(source, ReadOptions())
    return analysis_of(run, quick=quick)


def analyse_any(source: object, *, quick: bool = False, seed: Seed = 0) -> AnyAnalysis:
    """As `analyse`, but a source with only a reported evidence will do."""
    if isinstance(source, Analysis | ReportedAnalysis):
        return source
    found = source if isinstance(source, Run | ReportedEvidence) else read(source, ReadOptions())[1]
    if isinstance(found, ReportedEvidence):
        return ReportedAnalysis(found)
    return analysis_of(found, quick=quick, seed=seed)


def evidence(source: object, *, quick: bool = False) -> Evidence:
    """Return the estimate of ln Z to quote, with its error and whether it can be trusted."""
    analysis = analyse_any(source, quick=quick)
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
    """Estimate ln Z and its error. Both are NaN where this estimator has no figure.

    Parameters
    ----------
    run
        Anything that `nestvar.load` takes.
    estimator
        "best", the figure to quote; "keeton_log", the best from ln L and the counts alone;
        "measured", "refined", "keeton", "skilling", "reported", "simulated" or "bootstrap".
    n_draws
        For "simulated" (1000 by default) and "bootstrap" (200).
    rng
        A seed or generator for those two, and for the fit behind "measured" (by default 0).
    quick
        Leave the volumes unmeasured.
    """
    found = analyse_any(run, quick=quick, seed=0 if rng is None else rng)
    name = found.best.estimator if estimator == "best" else estimator
    return replace(found.estimate(estimator, n_draws=n_draws, rng=rng), estimator=name)


def check(source: object, *, quick: bool = False) -> Diagnosis:
    """Say whether the run's own nested-sampling figure, and its error bar, can be trusted.

    Returns a mapping from each check's name to its `status`, `message` and `statistic`. Its
    `verdict` is the worst status, and `flagged` has the checks that warn or fail. `quick` skips
    the two that measure volumes.
    """
    return analyse_any(source, quick=quick).diagnosis
