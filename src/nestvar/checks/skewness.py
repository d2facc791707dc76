"""Check whether the error is so large that a mean and an error no longer describe Z."""

import math
from collections.abc import Callable

from nestvar.checks.advice import setting
from nestvar.checks.result import CheckResult
from nestvar.estimators.result import Estimate

_MAX_ERROR = math.sqrt(math.log(2))  # the error of ln Z at which sigma_Z = <Z>
_SUGGESTED_ERROR = 0.3  # at this error Z is close to normal


def skewness(estimate: Estimate, simulate: Callable[[], Estimate], sampler: str) -> CheckResult:
    """Warn, with the simulated interval, once sigma_Z exceeds Z."""
    error = estimate.log_z_err
    if error <= _MAX_ERROR:
        return CheckResult(
            "pass", f"An error of {error:.2g} in ln Z is small enough to quote as +/-.", error
        )
    draws, factor = simulate(), math.ceil((error / _SUGGESTED_ERROR) ** 2)
    message = (
        f"An error of {error:.2g} in ln Z makes the distribution of Z strongly skewed. For the "
        "sampler's own estimate, quote the simulated 95% interval of ln Z, "
        f"{draws.quantile(0.025):.2f} to {draws.quantile(0.975):.2f}, or use {factor} times the "
        f"live points{setting(sampler, 'live points')} for an error near {_SUGGESTED_ERROR}."
    )
    return CheckResult("warn", message, error)
