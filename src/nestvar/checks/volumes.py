"""Compare the volumes that the sampler assumed with those that its points measure."""

import math
from dataclasses import replace

from nestvar.checks.advice import setting
from nestvar.checks.result import CheckResult
from nestvar.estimators.measurement import FailedFit, Measurement
from nestvar.estimators.result import Estimate

_WARN_BEYOND = 2.0  # The sampler's 95% interval then misses the measured ln Z.
_FAIL_BEYOND = 4.0  # Chance does this to fewer than one run in 10,000.
_ROUGH_ERROR = 0.2  # A poor fit's ratio was about this far from the truth in few dimensions.
_USELESS_DISTANCE = 0.6  # The ratio of a still poorer fit says nothing about ln Z.
_CLUMPED = 5.0  # Points that scatter this many times more than independent ones are poorly mixed.
_NOTABLE_MASS = 0.01  # A smaller region without points is in the error, but not worth a sentence.


def volumes(
    assumed: Estimate,
    measurement: Measurement,
    reported: Estimate,
    sampler: str,
    prior_is_trusted: bool,
) -> CheckResult:
    """The statistic is keeton_log less the measured ln Z, in units of their joint error."""
    if measurement.failed_fit:
        return _rough_test(assumed, measurement.failed_fit, measurement.obstacle, sampler)
    if measurement.obstacle:
        return CheckResult("skipped", f"No volume can be measured: {measurement.obstacle}.")
    measured, remark = measurement.estimate, _empty_regions(measurement)
    gap = assumed.log_z - measured.log_z
    z_score = gap / math.hypot(assumed.log_z_err, measured.log_z_err)
    if abs(z_score) <= _WARN_BEYOND:
        message = (
            "The volumes that the sampler assumed agree with the measured ones: keeton_log is "
            f"within {max(abs(z_score), 0.1):.1f} standard errors of the measured ln Z.{remark}"
        )
        return CheckResult("pass", message, z_score, noteworthy=bool(remark))
    message = (
        f"The volumes that the sampler assumed make keeton_log {abs(gap):#.2g} too "
        f"{'high' if gap > 0 else 'low'}, which is {abs(z_score):.1f} joint standard errors."
    )
    if reported.log_z_err > 0 and math.isfinite(reported.log_z):
        miss = abs(reported.log_z - measured.log_z) / reported.log_z_err
        message += f" The reported ln Z is off by {miss:.1f} times its own error."
    message += " The measured ln Z does not rest on those volumes"
    message += "." if prior_is_trusted else ", but it does rest on the prior being the run's own."
    return CheckResult("fail" if abs(z_score) > _FAIL_BEYOND else "warn", message + remark, z_score)


def _empty_regions(measurement: Measurement) -> str:
    remark = ""
    if measurement.vetoed > _NOTABLE_MASS:
        remark += " A hard cut crosses the posterior, and the measured ln Z allows for it."
    if measurement.uncovered > _NOTABLE_MASS:
        remark += (
            f" The run has no points in {measurement.uncovered:.0%} of the fitted density, which "
            "the measured error includes."
        )
    return remark


def _rough_test(assumed: Estimate, fit: FailedFit, obstacle: str, sampler: str) -> CheckResult:
    """A posterior that defeats a fit often defeats the sampler too, so keeton_log needs support."""
    gap = assumed.log_z - fit.log_z
    z_score = gap / math.hypot(assumed.log_z_err, _ROUGH_ERROR)
    found = f"No volume can be measured precisely: {obstacle}."
    if not fit.distance <= _USELESS_DISTANCE or fit.uncovered > 1 - _USELESS_DISTANCE:
        finding, z_score = (
            "Nothing then confirms keeton_log, which is often off on such runs",
            math.nan,
        )
    elif abs(z_score) > _WARN_BEYOND:
        side = "below" if gap > 0 else "above"
        finding = f"A rough measurement lies {abs(gap):#.2g} {side} keeton_log, which may be biased"
    elif fit.clumping > _CLUMPED:
        finding = (
            f"The points clump {fit.clumping:.0f} times more than independent draws would, so "
            "keeton_log may be biased"
        )
    else:
        message = f"{found} A rough measurement, good to a few tenths, agrees with keeton_log."
        return CheckResult("pass", message, z_score, noteworthy=True)
    option = setting(sampler, "live points")
    advice = f"Settle ln Z with nestvar refine, or use more live points{option}."
    return CheckResult("warn", f"{found} {finding}. {advice}", z_score)


def overruled(neighbours: CheckResult) -> CheckResult:
    """Give the neighbour test's result for a run whose measured volumes show no bias."""
    if neighbours.status not in ("warn", "fail"):
        return neighbours
    message = (
        "The measured volumes show that ln Z is within its error, although new points lie close "
        f"to old ones (z = {neighbours.statistic:.1f}), as they do after short chains."
    )
    return replace(neighbours, status="pass", message=message)
