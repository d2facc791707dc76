"""From a source to its analysis, and the two public questions that need no layout."""

from collections.abc import Mapping

from nestvar.analysis import Analysis
from nestvar.checks.result import Diagnosis
from nestvar.estimators import RECOMMENDED
from nestvar.estimators.result import Estimate
from nestvar.loading import load
from nestvar.run import Run
from nestvar.validation import InputError, Seed, distinct_names


def analyse(source: object) -> Analysis:
    """A new analysis of a source. One that is given is handed back, with all that it knows."""
    if isinstance(source, Analysis):
        return source
    return Analysis(source if isinstance(source, Run) else load(source))


def analyse_models(models: Mapping[str, object]) -> dict[str, Analysis]:
    """An analysis of each named source."""
    if not isinstance(models, Mapping) or not models:
        raise InputError('give a mapping from names to runs, such as {"a": first, "b": second}')
    names = distinct_names(models, "the models' names")
    return dict(zip(names, map(analyse, models.values()), strict=True))


def estimate(
    run: Run, estimator: str = RECOMMENDED, *, n_draws: int | None = None, rng: Seed = None
) -> Estimate:
    """Estimate ln Z and its error.

    Parameters
    ----------
    run
        From `nestvar.load` or `Run.from_arrays`.
    estimator
        "keeton_log" (recommended), "keeton", "skilling", "reported", "simulated" or "bootstrap".
    n_draws, rng
        For "simulated" (1000 draws by default) and "bootstrap" (200).
    """
    if not isinstance(run, Run):
        raise InputError(f"expected a Run, got {type(run).__name__}; call nestvar.load on it first")
    return Analysis(run).estimate(estimator, n_draws=n_draws, rng=rng)


def check(source: object) -> Diagnosis:
    """Say whether the error bar of a run can be trusted.

    Returns a mapping from each check's name to its `status`, `message` and `statistic`. Its
    `verdict` is the worst status, and `flagged` has the checks that warn or fail.
    """
    return analyse(source).diagnosis
