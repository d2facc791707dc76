"""Check that likelihood plateaus were counted (Fowlie, Handley and Su 2021, arXiv:2010.13884).

The live count must fall by one for each tied point.
"""

from dataclasses import replace

import numpy as np

from nestvar.checks.advice import program_and_sampler, setting
from nestvar.checks.result import CheckResult
from nestvar.estimators.keeton import moments
from nestvar.estimators.keeton_log import keeton_log
from nestvar.estimators.result import Estimate
from nestvar.estimators.weights import weigh
from nestvar.points import ties
from nestvar.points.rows import Rows, run_of
from nestvar.run import Run

NEGLIGIBLE_SHIFT = 0.2  # of the error of ln Z; it adds only 2% to the total error
MIN_SURVIVORS = 3  # with fewer points above a plateau, its volume is barely measured


def plateaus(run: Run, rows: Rows, estimate: Estimate) -> CheckResult:
    """Look for ties that the counts ignore, or that left too few points to measure what is left."""
    found = list(ties.plateaus(rows))
    if not found:
        return CheckResult("pass", "No plateau in the likelihood.", 0)
    n_tied = sum(tie.stop - tie.start for tie in found)
    if n_tied == run.n_points and len(found) == 1:
        message = (
            "Every point has the same ln L (one plateau). ln Z is exact if the likelihood is "
            "constant, but a higher region too small for any point to hit would be missed. If "
            "there is one, use more live points or narrow the prior."
        )
        return CheckResult("warn", message, n_tied)

    seen = f"{n_tied} tied points lie on {len(found)} plateau{'s' if len(found) > 1 else ''}"
    counts = ties.counted_down(rows)
    if not np.array_equal(counts, rows.counts):
        corrected = run_of(replace(rows, counts=counts))
        weights = weigh(corrected)
        shift = keeton_log(corrected, weights, moments(corrected, weights)).log_z - estimate.log_z
        if abs(shift) > NEGLIGIBLE_SHIFT * estimate.log_z_err:
            message = (
                f"{seen}, but the live count does not fall there. Unless the sampler broke ties "
                f"at random, ln Z should move by {shift:+.2f}: in the live counts that you give "
                "nestvar, lower n_live by one for each tied point."
            )
            return CheckResult("warn", message, n_tied)
        return CheckResult("pass", f"{seen}, too small to matter.", n_tied)

    survivors = [counts[tie.stop - 1] - 1 for tie in found if tie.stop <= len(run.logl)]
    if survivors and min(survivors) < MIN_SURVIVORS:
        message = (
            f"{seen}, and only {min(survivors)} of the live points lay above one of them, so the "
            "volume there is poorly known. Use ten times the live points"
            f"{setting(program_and_sampler(run), 'live points')}."
        )
        return CheckResult("warn", message, n_tied)
    return CheckResult("pass", f"{seen}; the live count falls by one for each.", n_tied)
