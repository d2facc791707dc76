"""Does the run hold the same point more than once?"""

from nestvar.checks.advice import setting
from nestvar.checks.result import CheckResult
from nestvar.points.rows import Rows
from nestvar.points.ties import n_repeated


def repeated_points(rows: Rows, sampler: str) -> CheckResult:
    """Count the points that equal another in both ln L and position."""
    if rows.places is None:
        return CheckResult("skipped", "The source has no positions.")
    n_copies = n_repeated(rows.logl, rows.places)
    share = n_copies / len(rows.logl)
    found = f"{n_copies} of {len(rows.logl)} points are repeated"
    if share <= 0.01:
        return CheckResult("pass", f"{found}.", share)
    message = (
        f"{found} (ties at one position, not a plateau), so they are not independent draws. If "
        "this run was resampled or merged with itself, load the original. Otherwise its chains "
        f"were stuck: double their steps{setting(sampler, 'steps')}."
    )
    return CheckResult("fail" if share > 0.1 else "warn", message, share)
