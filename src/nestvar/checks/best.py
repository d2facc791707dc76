"""Choose the one figure to quote, and say why."""

from collections.abc import Mapping

from nestvar.checks.result import Best, Diagnosis, worst
from nestvar.estimators.result import Estimate

# Faults of the assumed volumes, which the measured ones do not share.
_MENDED_BY_MEASURING = (
    *("volumes", "neighbours", "insertion_index", "repeated_points"),
    *("skewness", "plateaus", "effective_samples"),
)


def best(estimates: Mapping[str, Estimate], diagnosis: Diagnosis, start_is_settled: bool) -> Best:
    """The sharpest of keeton_log and measured that can be trusted.

    `start_is_settled` says that any part of the prior which the run left out has zero likelihood.
    """
    assumed, measured = estimates["keeton_log"], estimates["measured"]
    flagged = diagnosis.flagged
    is_measured = diagnosis["volumes"].status != "skipped"
    is_sharper = measured.log_z_err < assumed.log_z_err or "volumes" in flagged
    if is_measured and is_sharper and "modes" not in flagged:
        mended = (*_MENDED_BY_MEASURING, *(["starting_volume"] if start_is_settled else []))
        reason = "The volumes are measured from the positions, so unfair draws do not bias it."
        if flagged and set(flagged) <= set(mended):
            reason = (
                "The sampler's own figure is flagged, but this one measures the volumes that the "
                "sampler only assumed, and can be quoted."
            )
        return _figure("measured", measured, diagnosis, mended, reason)
    if is_measured:
        why = "a mode is missing from them" if is_sharper else "they are no sharper"
        reason = f"It assumes fair draws. The measured volumes are not used, since {why}."
    elif diagnosis.draws_checked:
        reason = "It assumes fair draws: no volume was measured, so a modest bias would pass."
    else:
        reason = "It assumes fair draws, which this source gives no way to check."
    return _figure("keeton_log", assumed, diagnosis, (), reason)


def _figure(
    name: str, found: Estimate, diagnosis: Diagnosis, mended: tuple[str, ...], reason: str
) -> Best:
    doubts = tuple(check for check in diagnosis.flagged if check not in mended)
    status = worst(["pass", *(diagnosis[check].status for check in doubts)])
    return Best(name, found.log_z, found.log_z_err, status, doubts, reason)
