"""Check that the run went on until its live points held little of Z."""

from nestvar.checks.advice import program_and_sampler, setting
from nestvar.checks.result import CheckResult
from nestvar.estimators.weights import Weights
from nestvar.run import Run

# Live points that hold less of Z than this cannot move ln Z by much, however poorly it is known.
SMALL_FRACTION = 0.1
# With more of Z than this in the live points, the run has not reached the posterior's median.
LARGE_FRACTION = 0.5
# Below these effective sample sizes, the live points' mean likelihood is poor, or worthless.
FEW_POINTS, VERY_FEW_POINTS = 10, 5
# dynesty's default rule leaves up to this much of Z to a live set this large, which measures it.
MANY_POINTS, FRACTION_FOR_MANY = 200, 0.9
# Without the live points, ln Z is too low by at least the fraction that they held.
MISSING_WARNS, MISSING_FAILS = 0.02, 0.2


def _advice(run: Run) -> str:
    return f"Run on until it converges{setting(program_and_sampler(run), 'depth')}."


def converged(run: Run, weights: Weights) -> CheckResult:
    """Judge the fraction of Z inside the run's last contour, and how well it is known."""
    if len(run.live_logl) == 0:
        return _check_without_live_points(run, weights)
    fraction, n_final = weights.live_fraction, len(run.live_logl)
    found = f"The final live points hold {fraction:.1%} of Z"
    if n_final > 1 and run.live_logl[0] == run.live_logl[-1]:
        return CheckResult("pass", f"{found}, and all lie on a flat top.", fraction)
    if fraction > SMALL_FRACTION:
        n_effective = fraction**2 / float(weights.live @ weights.live)
        if n_effective < min(FEW_POINTS, max(n_final / 2, 2)):
            message = (
                f"{found}, and their mean rests on about {n_effective:.0f} of {n_final} points: "
                f"the run stopped early, and ln Z may be far too low. {_advice(run)}"
            )
            is_worthless = fraction > LARGE_FRACTION and n_effective < VERY_FEW_POINTS
            return CheckResult("fail" if is_worthless else "warn", message, fraction)
        if fraction > (FRACTION_FOR_MANY if n_effective >= MANY_POINTS else LARGE_FRACTION):
            message = (
                f"{found}: the run stopped early. They are counted in ln Z and its error, but a "
                f"higher peak inside them would be missed. {_advice(run)}"
            )
            return CheckResult("warn", message, fraction)
    return CheckResult("pass", f"{found}.", fraction)


def _check_without_live_points(run: Run, weights: Weights) -> CheckResult:
    lower_bound = float(weights.dead[-1] * run.n_live[-1])  # L_N x_N / Z
    fraction = lower_bound / (1 + lower_bound)
    if fraction < MISSING_WARNS:
        message = (
            "The run is past the bulk of the posterior. Its final live points are missing, but "
            f"at the last dead point's likelihood they would hold only {fraction:.1%} of Z."
        )
        return CheckResult("pass", message, fraction)
    how = " (dynesty: add_live=True)" if "dynesty" in run.sampler else ""
    message = (
        f"The final live points are missing; they held at least {fraction:.1%} of Z, so ln Z is "
        f"too low, perhaps by far. Save them{how}, or load the sampler or its checkpoint. "
        f"{_advice(run)}"
    )
    return CheckResult("fail" if fraction > MISSING_FAILS else "warn", message, fraction)
