"""How does the sampler's error bar compare with ours? For information only."""

import math

from nestvar.checks.result import CheckResult
from nestvar.estimators.result import Estimate
from nestvar.run import Run


def reported_error(run: Run, estimate: Estimate) -> CheckResult:
    """Never warns: the sampler's formula says nothing about the quality of the run."""
    if run.reported is None:
        return CheckResult("skipped", "The source holds no error bar of the sampler's.")
    theirs, ours = run.reported[1], estimate.log_z_err
    if not math.isfinite(theirs):
        return CheckResult("skipped", "The sampler's error bar is missing or not finite.")
    ratio = theirs / ours if ours > 0 else math.nan
    found = f"The sampler's error, {theirs:.3g},"
    if abs(theirs - ours) <= 0.25 * ours:
        return CheckResult("pass", f"{found} is within 25% of ours.", ratio)
    message = f"{found} differs from ours, {ours:.3g}, by more than 25%."
    return CheckResult("pass", message, ratio)
