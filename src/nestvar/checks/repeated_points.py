"""Does the run hold the same point more than once?"""

from nestvar.checks.result import CheckResult
from nestvar.points.rows import rows_of
from nestvar.points.ties import n_repeated
from nestvar.run import Run


def repeated_points(run: Run) -> CheckResult:
    """Count the points that equal another in both ln L and position."""
    rows = rows_of(run)
    if rows.places is None:
        return CheckResult("skipped", "The source has no positions.")
    n_copies = n_repeated(rows.logl, rows.places)
    share = n_copies / run.n_points
    found = f"{n_copies} of {run.n_points} points are repeated"
    if share <= 0.01:
        return CheckResult("pass", f"{found}.", share)
    message = (
        f"{found} (ties at one position, not a plateau), so they are not independent draws. If "
        "this run was resampled (dynesty's resample_run) or merged with itself, load the "
        "original. Otherwise its chains were stuck: double dynesty's walks, or use sample='rslice'."
    )
    return CheckResult("fail" if share > 0.1 else "warn", message, share)
