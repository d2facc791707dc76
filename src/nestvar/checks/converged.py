"""Did the run go deep enough?"""

from nestvar.checks.advice import setting
from nestvar.checks.result import CheckResult
from nestvar.estimators.weights import Weights
from nestvar.run import Run


def _advice(run: Run) -> str:
    return f"Run on until it converges{setting(run.sampler, 'depth')}."


def converged(run: Run, weights: Weights) -> CheckResult:
    """Judge the share of Z that the run left inside its last contour, and how well it is known."""
    if len(run.live_logl) == 0:
        return _without_live_points(run, weights)
    share, n_final = weights.live_fraction, len(run.live_logl)
    found = f"The final live points hold {share:.1%} of Z"
    if n_final > 1 and run.live_logl[0] == run.live_logl[-1]:
        return CheckResult("pass", f"{found}, and all lie on a flat top.", share)
    if share > 0.1:
        n_effective = share**2 / float(weights.live @ weights.live)
        if n_effective < min(10, max(n_final / 2, 2)):
            message = (
                f"{found}, and their mean rests on about {n_effective:.0f} of {n_final} points: "
                f"the run stopped early, and ln Z may be far too low. {_advice(run)}"
            )
            return CheckResult(
                "fail" if share > 0.5 and n_effective < 5 else "warn", message, share
            )
        # dynesty's default rule leaves most of Z to a large live set, which measures it well.
        if share > (0.9 if n_effective >= 200 else 0.5):
            message = (
                f"{found}: the run stopped early. They are counted in ln Z and its error, but a "
                f"higher peak inside them would be missed. {_advice(run)}"
            )
            return CheckResult("warn", message, share)
    return CheckResult("pass", f"{found}.", share)


def _without_live_points(run: Run, weights: Weights) -> CheckResult:
    floor = float(weights.dead[-1] * run.n_live[-1])  # L_N x_N / Z
    share = floor / (1 + floor)
    found = f"The final live points are missing; they held at least {share:.1%} of Z"
    if share < 0.02:
        return CheckResult("pass", f"{found}, and the run is past the posterior's bulk.", share)
    how = " (dynesty: add_live=True)" if "dynesty" in run.sampler else ""
    message = (
        f"{found}, so ln Z is too low, perhaps by far. Save them{how}, or "
        f"load the sampler or its checkpoint. {_advice(run)}"
    )
    return CheckResult("fail" if share > 0.2 else "warn", message, share)
