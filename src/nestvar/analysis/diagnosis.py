"""Put together the checks that depend on each other, and give each estimate its status."""

import math
from typing import TYPE_CHECKING

from nestvar.checks import best, modes, starting_volume, volumes
from nestvar.checks.advice import program_and_sampler
from nestvar.checks.result import Best, CheckResult, Diagnosis, with_notes
from nestvar.draws import Draws
from nestvar.estimators.measurement import Measurement

if TYPE_CHECKING:
    from nestvar.analysis.sequence import Analysis

_PRECISE = 0.5  # An error below this fraction of keeton_log's can show that it has no bias.
_NEGLIGIBLE = 0.25  # A change below this fraction of its error hardly alters that comparison.


def diagnose(analysis: "Analysis") -> Diagnosis:
    """Run every check, and put each of the run's notes under the check that it names."""
    run, assumed, measurement = analysis.run, analysis.estimate(), analysis.measurement
    sampler = program_and_sampler(run)
    lost = None if analysis.why_unmeasured else analysis.volumes.lost_modes
    later = {
        "modes": modes.modes(lost, sampler),
        "edges": analysis.edges,
        "prior": analysis.prior.check,
    }
    is_whole = later["modes"].status == "pass"
    if run.refinement is not None:
        later["refined"] = _check_refinement(analysis, run.refinement)
        # The sampler is judged by the new calls only where they say what measuring did not.
        refined, measured = analysis.estimate("refined"), measurement.estimate
        error = math.hypot(refined.log_z_err, measured.log_z_err)
        is_known = max(abs(refined.log_z - measured.log_z), error) < _NEGLIGIBLE * assumed.log_z_err
        if later["refined"].status == "pass" and not (is_known and is_whole):
            measurement, is_whole = Measurement(refined), True
    results, reported = analysis.run_checks(), analysis.estimate("reported")
    results["volumes"] = volumes.volumes(
        assumed, measurement, reported, sampler, analysis.prior.is_trusted
    )
    is_precise = measurement.estimate.log_z_err < _PRECISE * assumed.log_z_err
    if is_whole and is_precise and results["volumes"].status == "pass":
        results["neighbours"] = volumes.overruled(results["neighbours"])
    return with_notes(results | later, run.notes)


def _check_refinement(analysis: "Analysis", draws: Draws) -> CheckResult:
    from nestvar.checks.refined import refined

    if obstacle := analysis.prior.obstacle:
        return CheckResult("warn", f"The refined ln Z cannot be trusted: {obstacle.rstrip('.')}.")
    is_cut = bool(analysis.run.constrained_prior) and starting_volume.is_uneven(analysis.unevenness)
    return refined(analysis.refined, draws, is_cut)


def judge_estimates(analysis: "Analysis") -> dict[str, Best]:
    """Give keeton_log, and measured and refined where they have a value, each its own status."""
    run = analysis.run
    estimates = {name: analysis.estimate(name) for name in ("keeton_log", "measured", "refined")}
    # A sampler that kept a point of zero likelihood was not working under a constraint.
    is_settled = run.constrained_prior is not None or bool(analysis.rows.logl[0] == -math.inf)
    context = best.Context(is_settled, analysis.prior.clause)
    if run.refinement is not None and not analysis.prior.obstacle:
        from nestvar.checks.refined import lacks_only_chains, reaches_beyond_fit

        context = context._replace(
            found_beyond_fit=reaches_beyond_fit(analysis.refined),
            lacks_only_chains=lacks_only_chains(analysis.refined, run.refinement),
        )
    return best.standings(estimates, analysis.diagnosis, context)
