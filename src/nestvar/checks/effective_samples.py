"""Do enough points carry the posterior?"""

from nestvar.checks.advice import setting
from nestvar.checks.result import CheckResult
from nestvar.estimators.weights import Weights

_FEWEST = 50


def effective_samples(weights: Weights, sampler: str) -> CheckResult:
    """Compare Kish's effective sample size with the fewest that give a stable error bar."""
    ess = weights.ess
    found = f"The effective sample size is {ess:.0f}"
    if round(ess) >= _FEWEST:
        return CheckResult("pass", f"{found}.", ess)
    message = (
        f"{found}, under {_FEWEST}, so the error bar is itself uncertain. Let the run converge, "
        f"and use more live points{setting(sampler, 'live points')}."
    )
    return CheckResult("warn", message, ess)
