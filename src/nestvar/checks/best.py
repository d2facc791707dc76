"""Choose the one figure to quote, and say why."""

import math
from collections.abc import Mapping

from nestvar.checks.result import Best, Diagnosis, worst
from nestvar.estimators.result import Estimate

# Faults of the assumed volumes, which the measured ones do not share.
_MENDED_BY_MEASURING = (
    *("volumes", "neighbours", "insertion_index", "repeated_points"),
    *("skewness", "plateaus", "effective_samples"),
)
_MENDED_BY_REFINING = ("modes", "source", "importance_sampling")


def best(estimates: Mapping[str, Estimate], diagnosis: Diagnosis, start_is_settled: bool) -> Best:
    """The last of keeton_log, measured and refined that can be trusted.

    `start_is_settled` says that it is known why the run left out any part of the prior.
    """
    assumed, measured, refined = (estimates[name] for name in ("keeton_log", "measured", "refined"))
    flagged = diagnosis.flagged
    mended = (*_MENDED_BY_MEASURING, *(["starting_volume"] if start_is_settled else []))
    if "refined" in diagnosis and "refined" not in flagged:
        how = "comes from new likelihood calls"
        return _sharper("refined", refined, diagnosis, (*mended, *_MENDED_BY_REFINING), how)

    def unless_contradicted(found: Estimate) -> tuple[str, ...]:
        """New calls that settle nothing are no fault of another figure, unless they find more."""
        error = math.hypot(found.log_z_err, refined.log_z_err)
        return () if refined.log_z - found.log_z > 3 * error else ("refined",)

    is_measured = math.isfinite(measured.log_z)
    is_sharper = measured.log_z_err < assumed.log_z_err or "volumes" in flagged
    if is_measured and is_sharper and "modes" not in flagged:
        how = "measures the volumes that the sampler only assumed"
        return _sharper(
            "measured", measured, diagnosis, (*mended, *unless_contradicted(measured)), how
        )
    if is_measured:
        why = "a mode is missing from them" if is_sharper else "they are no sharper"
        reason = f"It assumes fair draws. The measured volumes are not used, since {why}."
    elif diagnosis.draws_checked:
        reason = "It assumes fair draws: no volume was measured, so a modest bias would pass."
    else:
        reason = "It assumes fair draws, which this source gives no way to check."
    return _figure("keeton_log", assumed, diagnosis, unless_contradicted(assumed), reason)


def _sharper(
    name: str, found: Estimate, diagnosis: Diagnosis, mended: tuple[str, ...], how: str
) -> Best:
    reason = f"It {how}, so unfair draws do not bias it."
    if set(diagnosis.flagged) - {"refined"} and set(diagnosis.flagged) <= set(mended):
        reason = f"The sampler's own figure is flagged, but this one {how}, and can be quoted."
    return _figure(name, found, diagnosis, mended, reason)


def _figure(
    name: str, found: Estimate, diagnosis: Diagnosis, mended: tuple[str, ...], reason: str
) -> Best:
    doubts = tuple(check for check in diagnosis.flagged if check not in mended)
    status = worst(["pass", *(diagnosis[check].status for check in doubts)])
    return Best(name, found.log_z, found.log_z_err, status, doubts, reason)
