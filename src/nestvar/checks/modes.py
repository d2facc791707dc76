"""Say whether the run lost a mode, or stopped climbing one before it had reached the peak."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from nestvar.checks.advice import setting
from nestvar.checks.result import CheckResult

if TYPE_CHECKING:
    from nestvar.estimators.lost_modes import Mode

_LARGEST_LOSS = 0.03  # A loss up to this fraction of Z only widens the measured error.


def modes(lost: Sequence["Mode"] | None, sampler: str) -> CheckResult:
    """The statistic is the fraction of Z that the run may have missed. None means no search."""
    if lost is None:
        return CheckResult("skipped", "Modes are sought only where volumes are measured.")
    odds = sum(mode.lost for mode in lost)
    fraction = odds / (1 + odds)
    if not lost:
        return CheckResult("pass", "The run climbed every mode that it found.", fraction)
    largest, others = lost[0], f" (and {len(lost) - 1} more)" if len(lost) > 1 else ""
    fate = "was covered only in part"
    if largest.died:
        short = f"with its ln L about {largest.climb:.2g} short of its peak"
        fate = f"died out at row {largest.rows[-1]}, {short}"
    found = (
        f"A mode of {len(largest.rows)} points{others} {fate}. The rest may hold "
        f"{f'{fraction:.1%}' if fraction >= 1e-3 else 'under 0.1%'} of Z"
    )
    if fraction <= _LARGEST_LOSS:
        return CheckResult("pass", f"{found}, which the measured error includes.", fraction)
    proviso = "" if largest.died else ", unless a hard cut in the likelihood removes it"
    message = (
        f"{found}, which is missing from ln Z and from the posterior{proviso}. Use several times "
        f"the live points{setting(sampler, 'live points')}, or settle ln Z with nestvar refine."
    )
    return CheckResult("fail" if fraction > 0.5 else "warn", message, fraction)
