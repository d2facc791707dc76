"""Were the volumes that the sampler assumed the ones that its points measure?"""

import math
from dataclasses import replace

from nestvar.checks.result import CheckResult
from nestvar.estimators.measurement import Measurement
from nestvar.estimators.result import Estimate

_WARN_BEYOND = 2.0
_FAIL_BEYOND = 4.0


def volumes(assumed: Estimate, measurement: Measurement) -> CheckResult:
    """The statistic is keeton_log less the measured ln Z, in units of their joint error."""
    if measurement.obstacle:
        return CheckResult("skipped", f"No volume can be measured: {measurement.obstacle}.")
    measured = measurement.estimate
    gap = assumed.log_z - measured.log_z
    pull = gap / math.hypot(assumed.log_z_err, measured.log_z_err)
    found = (
        f"The sampler's ln Z is {abs(gap):.2f} too {'high' if gap > 0 else 'low'}, "
        f"{abs(gap) / max(assumed.log_z_err, measured.log_z_err):.1f} of its own errors"
    )
    if abs(pull) <= _WARN_BEYOND:
        return CheckResult("pass", f"{found}, which chance explains.", pull)
    message = f"{found}: its error bar misses the measured ln Z, which does not share that bias."
    return CheckResult("fail" if abs(pull) > _FAIL_BEYOND else "warn", message, pull)


def overruled(neighbours: CheckResult) -> CheckResult:
    """The neighbour test's result, for a run whose measured volumes show no bias."""
    if neighbours.status not in ("warn", "fail"):
        return neighbours
    message = (
        f"New points lie close to old ones (z = {neighbours.statistic:.1f}), as after short "
        "chains, but the measured volumes show that ln Z is within its error all the same."
    )
    return replace(neighbours, status="pass", message=message)
