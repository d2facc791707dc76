"""Decide which checks bear on each estimator, and choose the estimate to quote."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from nestvar.checks.result import Best, Diagnosis, worst
from nestvar.estimators.result import Estimate

# These are faults of the assumed volumes, which the measured ones do not have.
_CORRECTED_BY_MEASURING = (
    *("volumes", "neighbours", "insertion_index", "repeated_points"),
    *("skewness", "plateaus", "effective_samples"),
)
# New likelihood calls also reach what the run found but did not cover.
_CORRECTED_BY_REFINING = ("modes", "edges", "source", "importance_sampling")
_METHODS = {
    "measured": "measures the volumes that the sampler only assumed",
    "refined": "comes from new likelihood calls",
}
_AGREEMENT = 3.0  # Sound estimates differ by more standard errors than this in 3 runs of 1000.


class Context(NamedTuple):
    """What the checks' statuses do not tell.

    `start_is_settled` says that it is known why the run left out any part of the prior, and
    `prior_clause` what prior the precise estimates rest on. A flagged refinement may have
    `found_beyond_fit` a part of the posterior, or be sound but for the chains that it lacks.
    """

    start_is_settled: bool
    prior_clause: str
    found_beyond_fit: bool = False
    lacks_only_chains: bool = False


def standings(
    estimates: Mapping[str, Estimate], diagnosis: Diagnosis, context: Context
) -> dict[str, Best]:
    """Give keeton_log, and measured and refined where they have a value, each its own status."""
    by_measuring = _CORRECTED_BY_MEASURING + ("starting_volume",) * context.start_is_settled
    corrected = {
        "keeton_log": (),
        "measured": by_measuring,
        "refined": (*by_measuring, *_CORRECTED_BY_REFINING),
    }
    found = {}
    for name, estimate in estimates.items():
        if name != "keeton_log" and math.isnan(estimate.log_z):
            continue
        ignored = (
            *corrected[name],
            *([] if _heeds_refinement(name, estimates, context) else ["refined"]),
        )
        flagged = tuple(check for check in diagnosis.flagged if check not in ignored)
        status = worst(["pass", *(diagnosis[check].status for check in flagged)])
        reason = _reason(name, flagged, diagnosis, math.isfinite(estimates["measured"].log_z))
        if name in _METHODS:
            reason = f"{reason} {context.prior_clause}".strip()
        found[name] = Best(name, estimate.log_z, estimate.log_z_err, status, flagged, reason)
    if "measured" in found and _is_refined(found, diagnosis):
        found["measured"] = _against_refined(found["measured"], found["refined"])
    return found


def choose_best(standings: Mapping[str, Best], diagnosis: Diagnosis) -> Best:
    """Choose the most precise estimate that agrees with the most thorough, with no more flags."""
    usable = [standings["keeton_log"]]
    if "measured" in standings and "modes" not in diagnosis.flagged:
        usable.append(standings["measured"])
    if _is_refined(standings, diagnosis):
        usable.append(standings["refined"])
    *others, thorough = usable
    rivals = [
        other
        for other in others
        if set(other.flagged) <= set(thorough.flagged)
        and abs(_z_score(other, thorough)) <= _AGREEMENT
    ]
    best = min([thorough, *rivals], key=lambda one: one.log_z_err)
    if best is not thorough and thorough.estimator == "refined":
        return replace(best, reason=f"{best.reason} New likelihood calls confirm it.")
    return best


def _heeds_refinement(name: str, estimates: Mapping[str, Estimate], context: Context) -> bool:
    """New calls that settle nothing are no fault of another estimate, unless they refute it."""
    if name == "refined" or (name == "measured" and context.found_beyond_fit):
        return True
    # Poor importance sampling comes out too low, so then only a higher value is evidence.
    z_score = _z_score(estimates["refined"], estimates[name])
    return (abs(z_score) if context.lacks_only_chains else z_score) > _AGREEMENT


def _is_refined(names: Iterable[str], diagnosis: Diagnosis) -> bool:
    return "refined" in names and "refined" not in diagnosis.flagged


def _z_score(first: Estimate | Best, second: Estimate | Best) -> float:
    return (first.log_z - second.log_z) / (math.hypot(first.log_z_err, second.log_z_err) or 1e-300)


def _against_refined(measured: Best, refined: Best) -> Best:
    """A successful refinement leaves `measured` as it stands, unless it shows it to be wrong."""
    z_score = abs(_z_score(measured, refined))
    if z_score <= _AGREEMENT:
        return measured
    reason = f"New likelihood calls contradict it, by {z_score:.1f} standard errors."
    return replace(
        measured,
        status=worst([measured.status, "warn"]),
        flagged=(*measured.flagged, "refined"),
        reason=reason,
    )


def _reason(name: str, flagged: tuple[str, ...], diagnosis: Diagnosis, is_measured: bool) -> str:
    if name in _METHODS:
        how = f"It {_METHODS[name]}, so biased sampling does not affect it"
        if diagnosis.against_sampler and not flagged:
            how = f"The sampler's own estimate is flagged, but this one {_METHODS[name]}"
        return f"{how}; it assumes that no mode was missed."
    assumes = "It assumes that the sampler drew from the constrained prior without bias"
    if is_measured and "modes" in diagnosis.flagged:
        return f"{assumes}. The measured volumes are not used, since they leave out part of a mode."
    if is_measured:
        return f"{assumes}. The measured volumes test that, but give no smaller error."
    if diagnosis.draws_checked:
        return f"{assumes}. No volume was measured precisely, so a modest bias would go unnoticed."
    return f"{assumes}, which was not checked."
