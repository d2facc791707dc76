"""Is the error so large that two numbers no longer describe the evidence?"""

import math
from collections.abc import Callable

from nestvar.checks.advice import setting
from nestvar.checks.result import CheckResult
from nestvar.estimators.result import Estimate

_LARGEST = math.sqrt(math.log(2))  # the error of ln Z at which sigma_Z = <Z>


def skewness(ours: Estimate, simulate: Callable[[], Estimate], sampler: str) -> CheckResult:
    """Warn, with the simulated interval, once sigma_Z exceeds Z."""
    error = ours.log_z_err
    if error <= _LARGEST:
        return CheckResult("pass", f"An error of {error:.2g} in ln Z is small enough.", error)
    draws = simulate()
    message = (
        f"An error of {error:.2g} in ln Z makes the distribution of Z strongly skewed. Quote the "
        f"simulated 95% interval of ln Z, {draws.quantile(0.025):.2f} to "
        f"{draws.quantile(0.975):.2f}, or use {math.ceil((error / 0.3) ** 2)} times the live "
        f"points{setting(sampler, 'live points')} for an error near 0.3."
    )
    return CheckResult("warn", message, error)
