"""Compare the sampler's error bar with `keeton_log`'s, for information only."""

import math

from nestvar.checks.result import CheckResult
from nestvar.estimators.result import Estimate
from nestvar.run import Run

_TOLERANCE = 0.25  # the usual formulae differ by less than this on an ordinary run


def reported_error(run: Run, estimate: Estimate) -> CheckResult:
    """Never warns: the sampler's formula says nothing about the quality of the run."""
    if run.reported is None:
        return CheckResult("skipped", "The source holds no error bar of the sampler's.")
    theirs, ours = run.reported[1], estimate.log_z_err
    if not math.isfinite(theirs):
        return CheckResult("skipped", "The sampler's error bar is missing or not finite.")
    ratio = theirs / ours if ours > 0 else math.nan
    found = f"The sampler's error, {theirs:.3g},"
    if abs(theirs - ours) <= _TOLERANCE * ours:
        return CheckResult("pass", f"{found} is within {_TOLERANCE:.0%} of keeton_log's.", ratio)
    message = (
        f"{found} differs from keeton_log's, {ours:.3g}. Samplers define it in different ways, so "
        "this is no fault of the run."
    )
    return CheckResult("pass", message, ratio)
