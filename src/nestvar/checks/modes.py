"""Did a mode die out before the run had climbed it?"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from nestvar.checks.advice import setting
from nestvar.checks.result import CheckResult

if TYPE_CHECKING:
    from nestvar.estimators.lost_modes import Mode

_LARGEST_SHARE = 0.03


def modes(faded: Sequence["Mode"] | None, sampler: str) -> CheckResult:
    """The statistic is the share of Z that such modes may have held. None: no one looked."""
    if faded is None:
        return CheckResult("skipped", "Modes are sought only where volumes are measured.")
    odds = sum(mode.lost for mode in faded)
    share = odds / (1 + odds)
    if not faded:
        return CheckResult("pass", "No mode that the run found died out on its way up.", share)
    largest, others = faded[0], f" (and {len(faded) - 1} more)" if len(faded) > 1 else ""
    found = (
        f"A mode of {len(largest.rows)} points{others} died out at row {largest.rows[-1]}, with "
        f"its ln L about {largest.climb:.2g} short of its peak. It may have held {share:.1%} of Z"
    )
    if share <= _LARGEST_SHARE:
        return CheckResult("pass", f"{found}, which the measured error includes.", share)
    message = (
        f"{found}, which is missing from ln Z and from the posterior. Use several times the live "
        f"points{setting(sampler, 'live points')}, or settle ln Z with nestvar.refine."
    )
    return CheckResult("fail" if share > 0.5 else "warn", message, share)
