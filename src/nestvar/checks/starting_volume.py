"""Check that the run started from the whole prior."""

import math

import numpy as np

from nestvar.checks.result import CheckResult
from nestvar.run import Run
from nestvar.support.validation import Floats

_UNEVEN_BEYOND = 5.5  # standard errors, in any of up to 2000 moments
_MOST_ROWS = 2000  # with the next, this keeps a quick summary quick
_MOST_PAIRED = 60
_LEAST_MASS = 0.02  # of the largest; lighter points barely move a moment


def starting_volume(run: Run, unevenness: float) -> CheckResult:
    """State X_0, and warn if the first points show that part of the prior was dropped."""
    volume = math.exp(run.log_x0)
    if run.log_x0 < 0:
        message = (
            f"The starting volume is {volume:.3g} of the prior; the rest has zero likelihood. "
            "keeton_log includes the error of that fraction."
        )
        return CheckResult("pass", message, volume)
    if run.constrained_prior:
        message = "The run starts from all that the prior's constraint allows, as it should."
        return CheckResult("pass", message, volume)
    if not is_uneven(unevenness):
        return CheckResult("pass", "The run is taken to start from the whole prior.", volume)
    message = (
        f"The first points do not fill the prior ({unevenness:.0f} standard errors from even): the "
        "sampler drew again where the likelihood was zero, and lost that starting volume. Its "
        "ln Z is too high by minus the ln of the fraction that is left; a measured one would not "
        "be."
    )
    if run.constrained_prior is None:
        message += (
            " But if the prior is meant to be renormalised over that fraction (as under bilby's "
            "Constraint), the sampler's is the right one."
        )
    return CheckResult("warn", message, volume)


def is_uneven(unevenness: float) -> bool:
    """Whether independent draws from the whole prior could not have given this."""
    return unevenness > _UNEVEN_BEYOND


def unevenness_of(unit_positions: Floats, log_masses: Floats) -> float:
    """How far the points, by their prior masses, are from filling the unit cube evenly.

    It is the largest departure of a first or second moment, in standard errors.
    """
    masses = np.exp(log_masses - log_masses.max())
    rows = np.flatnonzero(masses > _LEAST_MASS)
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    rest = max(0.0, 1 - float(np.exp(log_masses[masses > _LEAST_MASS]).sum()))
    masses, x = masses[rows] / masses[rows].sum(), math.sqrt(12) * (unit_positions[rows] - 0.5)
    x = x[:, np.ptp(x, axis=0) > 0][:, :_MOST_PAIRED]
    if x.size == 0 or not np.abs(x).max() <= math.sqrt(3) + 1e-9:
        return 0.0
    second = (x.T * masses) @ x
    np.fill_diagonal(second, (np.diag(second) - 1) / math.sqrt(0.8))
    # The deep points, left out or missing, could move a moment by up to three times their mass.
    departure = max(np.abs(masses @ x).max(), np.abs(second).max()) - 3 * rest
    return max(0.0, float(departure) / math.sqrt(masses @ masses))
