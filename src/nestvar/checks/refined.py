"""Check whether the estimate from the new likelihood calls can be trusted."""

import math

import numpy as np

from nestvar.checks.result import CheckResult
from nestvar.draws import CHAINS, Draws
from nestvar.estimators.refined import Refined

_FEWEST_EFFECTIVE = 200  # draws; with fewer, the variance of the weights is itself unreliable
_FAILING_EFFECTIVE = 20  # draws; with fewer, the estimate says almost nothing
_LARGEST_PARETO_K = 0.7  # the limit that Vehtari et al. (arXiv:1507.02646) recommend
_HARMLESS_WEIGHT = 0.003  # if the heaviest draw holds less of Z, the tail's shape hardly matters
_LARGEST_Z_SCORE = 3.5  # chance exceeds this in one refinement of 2,000
_HARMLESS_CHANGE = 0.005  # a smaller difference in ln Z between rounds only widens the error
_LARGEST_UNCOVERED_MASS = 0.02  # chains that have only begun to leave the fit show about this much
_CHAIN_CALLS_PER_AXIS = 100  # enough for several walkers to cross into a lost tenth of a posterior
_SMALLEST_ADVICE = 1000.0  # calls; a smaller budget leaves too few for chains
_LARGEST_ADVICE = 10.0  # times the calls so far; the need cannot be predicted further ahead


def chain_calls_lacking(draws: Draws, first_row: int) -> int:
    """The calls that Markov chains must still make, after those from `first_row` on."""
    needed = _CHAIN_CALLS_PER_AXIS * draws.unit_positions.shape[1]
    is_chain, visits = draws.stages[first_row:] == CHAINS, draws.visits[first_row:]
    # Chains that were interrupted record no visits, and so have shown nothing.
    segments = np.cumsum(~is_chain)
    n_made = np.sum(is_chain & np.isin(segments, segments[is_chain & (visits > 0)]))
    return max(0, needed - int(n_made))


def reaches_beyond_fit(found: Refined | None) -> bool:
    """Whether the new calls found a part of the posterior that the fitted density lacks."""
    return found is not None and found.uncovered_mass > _LARGEST_UNCOVERED_MASS


def lacks_only_chains(found: Refined | None, draws: Draws) -> bool:
    """Whether the importance sampling is sound, and only the search beyond the fit is missing."""
    if found is None or _faults(found, draws.pareto_k):
        return False
    return chain_calls_lacking(draws, found.first_row) > 0


def refined(found: Refined | None, draws: Draws, is_constrained: bool = False) -> CheckResult:
    """Judge the refined ln Z. The statistic is Pareto k.

    `is_constrained` says that a constraint visibly cuts the run's prior.
    """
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
    faults, more = _faults(found, k), 0.0
    if faults:
        more = calls * min(_LARGEST_ADVICE, max(1.0, 2 * _FEWEST_EFFECTIVE / found.ess))
    # Chains from before the rounds in use tested a proposal that has since been given up.
    if lacking := chain_calls_lacking(draws, found.first_row):
        faults.append(
            "too few calls went to Markov chains to show that no part of the posterior lies "
            "beyond the fitted density"
            if (draws.stages == CHAINS).any()
            else "no Markov chain looked for parts of the posterior beyond the fitted density"
        )
        more = max(more, 2.0 * lacking, _SMALLEST_ADVICE)
    if faults:
        message = (
            f"The refined ln Z cannot be trusted yet: {'; '.join(faults)}. About "
            f"{float(f'{more:.1g}'):,.0f} more calls might do: refine this result again."
        )
        return CheckResult("fail" if found.ess < _FAILING_EFFECTIVE else "warn", message, k)
    message = (
        f"{calls:,} calls give {found.ess:,.0f} effective draws, the rounds agree, and Markov "
        "chains stay where the fitted density is."
    )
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
        faults.append(f"its effective sample size is only {found.ess:.0f}")
    if not k <= _LARGEST_PARETO_K and 1 / weights.sum() > _HARMLESS_WEIGHT:
        faults.append(f"a few draws carry much of it (Pareto k = {k:.2f})")
    if math.isnan(found.z_score):
        faults.append("there is only one round of draws")
    elif found.z_score > _LARGEST_Z_SCORE and found.last_change > _HARMLESS_CHANGE:
        faults.append(f"the last two rounds differ by {found.z_score:.1f} standard errors")
    if reaches_beyond_fit(found):
        faults.append(
            f"about {found.uncovered_mass:.0%} of the posterior, or more, lies beyond the fitted "
            "density"
        )
    return faults
