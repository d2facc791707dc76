"""Check that repeated runs of one problem agree within their errors.

This is Cochran's Q test, with the excess variance of DerSimonian and Laird (1986).
"""

import math
from collections.abc import Sequence

import numpy as np

from nestvar.checks.result import CheckResult
from nestvar.estimators.result import Estimate

_WARN_BELOW = 0.01  # flags one sound set of runs in a hundred
_FAIL_BELOW = 1e-4  # chance is then no plausible cause
_MIN_ERROR = 1e-6  # keeps the weight of an exact run finite


def repeats(estimates: Sequence[Estimate]) -> CheckResult:
    """A chi-squared test of two or more runs. The statistic is the scatter left unexplained."""
    from scipy.special import chdtrc

    log_z = np.array([found.log_z - estimates[0].log_z for found in estimates])
    precision = np.array([max(found.log_z_err, _MIN_ERROR) ** -2 for found in estimates])
    chi_squared = float(precision @ (log_z - np.average(log_z, weights=precision)) ** 2)
    degrees_of_freedom = len(estimates) - 1
    p_value = float(chdtrc(degrees_of_freedom, chi_squared))
    # The moment estimate of a variance common to all runs, beyond their own.
    leverage = precision.sum() - precision @ precision / precision.sum()
    excess = math.sqrt(max(0.0, chi_squared - degrees_of_freedom) / leverage)
    found = (
        f"ln Z scatters by {log_z.std(ddof=1):.2g} against a quoted "
        f"{math.sqrt(np.mean(1 / precision)):.2g} (p = {p_value:.2g})"
    )
    if p_value >= _WARN_BELOW:
        return CheckResult("pass", f"The {len(estimates)} runs are consistent: {found}.", excess)
    message = (
        f"The {len(estimates)} runs are inconsistent: {found}, an excess of {excess:.2g}. The "
        "merged error is too small. Some runs probably missed a mode or did not mix: use ten "
        "times the live points, and check that all had one likelihood and prior."
    )
    return CheckResult("fail" if p_value < _FAIL_BELOW else "warn", message, excess)
