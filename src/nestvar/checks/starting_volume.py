"""Did the run start from the whole prior?"""

import math

from nestvar.checks.result import CheckResult
from nestvar.run import Run


def starting_volume(run: Run) -> CheckResult:
    """State X_0. Only a reader can tell that it was lost, and says so in a note."""
    volume = math.exp(run.log_x0)
    if run.log_x0 == 0:
        return CheckResult("pass", "The run is taken to start from the whole prior.", volume)
    message = (
        f"The starting volume is {volume:.3g} of the prior; the rest has zero likelihood. "
        "keeton_log includes the error of that share."
    )
    return CheckResult("pass", message, volume)
