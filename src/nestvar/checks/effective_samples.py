"""Check that enough points carry the posterior, by Kish's (1965) effective sample size."""

from nestvar.checks.advice import setting
from nestvar.checks.result import CheckResult
from nestvar.estimators.weights import Weights

_MIN_ESS = 50  # with fewer, the error bar is itself uncertain by over a tenth


def effective_samples(weights: Weights, sampler: str) -> CheckResult:
    """Compare Kish's effective sample size with the fewest that give a stable error bar."""
    ess = weights.ess
    found = f"The effective sample size is {ess:.0f}"
    if round(ess) >= _MIN_ESS:
        return CheckResult("pass", f"{found}.", ess)
    message = (
        f"{found}, under {_MIN_ESS}, so the error bar is itself uncertain. Use more live "
        f"points{setting(sampler, 'live points')}, and let the run converge if it has not."
    )
    return CheckResult("warn", message, ess)
