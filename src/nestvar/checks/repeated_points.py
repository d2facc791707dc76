"""Check whether the run holds the same point more than once."""

from nestvar.checks.advice import setting
from nestvar.checks.result import CheckResult
from nestvar.points.rows import Rows
from nestvar.points.ties import n_repeated

_WARN_ABOVE = 0.01  # a sound chain now and then rejects every step
_FAIL_ABOVE = 0.1  # the points are then far from independent


def repeated_points(rows: Rows, sampler: str) -> CheckResult:
    """Count the points that equal another in both ln L and position."""
    if rows.places is None:
        return CheckResult("skipped", "The source has no positions.")
    n_copies = n_repeated(rows.logl, rows.places)
    fraction = n_copies / len(rows.logl)
    found = f"{n_copies} of {len(rows.logl)} points {'is' if n_copies == 1 else 'are'} repeated"
    if fraction <= _WARN_ABOVE:
        return CheckResult("pass", f"{found}.", fraction)
    message = (
        f"{found} (ties at one position, not a plateau), so they are not independent draws. If "
        "this run was resampled or merged with itself, load the original. Otherwise its chains "
        f"were stuck: double their steps{setting(sampler, 'steps')}."
    )
    return CheckResult("fail" if fraction > _FAIL_ABOVE else "warn", message, fraction)
