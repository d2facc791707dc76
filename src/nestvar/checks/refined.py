"""Check whether the estimate from the new likelihood calls can be trusted."""

import math

import numpy as np

from nestvar.checks.result import CheckResult
from nestvar.draws import Draws
from nestvar.estimators.refined import Refined

_FEWEST_EFFECTIVE = 200
_HEAVIEST_TAIL = 0.7
_HARMLESS = 0.003  # of Z in the heaviest draw: below that, the tail's shape hardly matters
_LARGEST_Z_SCORE = 3.5
_SMALLEST_CHANGE = 0.005  # in ln Z; a smaller one only widens the error
_LARGEST_BRIDGE_GAP = 0.1


def refined(found: Refined | None, draws: Draws, is_constrained: bool = False) -> CheckResult:
    """The statistic is Pareto k. `is_constrained`: a constraint visibly cuts the prior."""
    if found is None or math.isnan(found.estimate.log_z):
        message = f"{draws.n_calls:,} calls gave no estimate. Refine again, with 5,000 more calls."
        return CheckResult("warn", message)
    k, calls = draws.pareto_k, draws.n_calls
    if is_constrained and found.allowed.log_z == 0:
        message = (
            "The run's prior has a constraint, but ln L was finite at every draw from the whole "
            "prior. Refine the original run with a likelihood that is -inf outside it."
        )
        return CheckResult("warn", message, k)
    faults = _faults(found, k)
    if faults:
        more = calls * min(10.0, max(1.0, 2 * _FEWEST_EFFECTIVE / found.ess))
        message = (
            f"The refined ln Z cannot be trusted: {'; '.join(faults)}. About "
            f"{float(f'{more:.1g}'):,.0f} more calls might do: refine this result again."
        )
        return CheckResult("fail" if found.ess < 20 else "warn", message, k)
    message = f"{calls:,} calls give {found.ess:,.0f} effective draws, and the rounds agree."
    if found.allowed.log_z < 0:
        fraction = math.exp(found.allowed.log_z)
        message += (
            f" The likelihood is above zero on {fraction:.3g} +/- "
            f"{fraction * found.allowed.log_z_err:.1g} of the prior."
        )
    return CheckResult("pass", message, k)


def _faults(found: Refined, k: float) -> list[str]:
    weights = np.exp(found.log_weights - found.log_weights.max())
    faults = []
    if found.ess < _FEWEST_EFFECTIVE:
        faults.append(f"it rests on {found.ess:.0f} effective draws")
    if not k <= _HEAVIEST_TAIL and 1 / weights.sum() > _HARMLESS:
        faults.append(f"a few draws carry much of it (Pareto k = {k:.2f}), so it is likely too low")
    if math.isnan(found.z_score):
        faults.append("there is only one round")
    elif found.z_score > _LARGEST_Z_SCORE and found.last_change > _SMALLEST_CHANGE:
        faults.append(f"the last two rounds differ by {found.z_score:.1f} standard errors")
    if abs(found.bridge_gap) > _LARGEST_BRIDGE_GAP:
        faults.append(f"bridging to emcee's chains moves it by {found.bridge_gap:+.2f}")
    return faults
