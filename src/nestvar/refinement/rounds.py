"""Fit, draw and run chains in rounds, until the calls are spent or the error is small enough."""

import math
from dataclasses import replace

import numpy as np

from nestvar.checks import refined as check
from nestvar.draws import CHAINS, Draws
from nestvar.estimators.refined import FEWEST_DRAWS, refined
from nestvar.refinement import walkers
from nestvar.refinement.call_log import CallLog
from nestvar.refinement.chains import run_chains
from nestvar.refinement.model import Calls
from nestvar.refinement.pooled_sample import Sample, pool_samples
from nestvar.refinement.proposals import Proposal, fit_proposal
from nestvar.run import Run
from nestvar.support.logspace import logsumexp
from nestvar.support.pareto import pareto_k
from nestvar.support.validation import Ints

_FIRST_ROUND = 1000  # calls; enough to judge the first fit, and few to waste on a poor one
_MOST_ROUNDS = 5  # the fit seldom improves after this many
_GOOD_FIT = 0.03  # a total variation distance that is not worth lowering
_FAIR_FIT = 0.15  # one that is worth another fit only while the fits improve
_POOR_FIT = 0.5  # one at which the draws teach the next fit less than chains do
_IMPROVEMENT = 0.7  # a fit has improved if it has less than this times the last one's distance
_NEGLIGIBLE_MASS = 0.001  # uncovered mass that is not worth another fit
_CHAIN_FRACTION = 0.25  # of a round's calls; this widens the error by a third at most
_MOST_CHAIN_FRACTION = 0.6  # while the fit is poor; the draws must still be able to judge it
_FEWEST_WALKERS = 3  # one climber, and two whose acceptance tunes the step length
_FEWEST_STEPS = 16  # shorter chains would end before their step length is tuned
_PRIOR_WEIGHT = 0.08  # of the proposal; costs little precision, and may hit an unknown mode
_CONSTRAINED_PRIOR_WEIGHT = 0.5  # ln Z is then only as well known as the allowed fraction


class Rounds:
    """The state of a refinement. `own` is the run's sample, and `counts` its live counts."""

    def __init__(
        self, run: Run, own: Sample, counts: Ints, calls: Calls, rng: np.random.Generator
    ) -> None:
        self._own, self._counts, self._rng = own, counts, rng
        self._renormalised = bool(run.constrained_prior)
        self._log = CallLog(calls, run.refinement, own.unit.shape[1])

    def record(self) -> Draws:
        """The calls so far."""
        found = refined(self._log.draws, self._renormalised)
        k = math.nan if found is None else pareto_k(found.log_weights)
        return replace(self._log.draws, pareto_k=k)

    def spend(self, target_err: float) -> None:
        """Make the calls. Rounds double in size, and the last two divide what is left."""
        log = self._log
        size = min(log.n_left // 4, _FIRST_ROUND)
        if not target_err:  # then nothing is gained by small rounds, and each may cost a fit
            size = max(size, log.n_left // 2 ** (_MOST_ROUNDS - 1))
        proposal, distance, is_searching = self._fit_proposal(), math.inf, False
        first_row = len(log.draws)  # earlier chains may not count, once the fit has changed
        while True:
            size = log.n_left if log.n_left < 2 * size else size
            # After the last round there is no fit that a longer search could teach.
            fraction = self._chain_fraction(first_row, is_searching and size < log.n_left)
            n_walkers, n_steps = _chain_shape(size, fraction)
            before, distance = distance, self._draw(proposal, size - n_walkers * n_steps)
            if n_steps:
                self._run_chains(proposal, n_walkers, n_steps)
            if log.n_left == 0 or (target_err and self._is_settled(target_err)):
                return
            found = refined(log.draws, False)
            is_uncovered = found is not None and found.uncovered_mass > _NEGLIGIBLE_MASS
            if is_uncovered or distance > _FAIR_FIT or _GOOD_FIT < distance < _IMPROVEMENT * before:
                proposal, first_row = self._fit_proposal(), len(log.draws)
            is_searching = is_uncovered or distance > _POOR_FIT
            size = max(size, min(2 * size, log.n_left // 2))

    def _chain_fraction(self, first_row: int, is_searching: bool) -> float:
        """The part of a round for the chains, which is raised if the check needs more of them."""
        needed = check.chain_calls_lacking(self._log.draws, first_row) / self._log.n_left
        usual = _MOST_CHAIN_FRACTION if is_searching else _CHAIN_FRACTION
        return max(usual, needed) if needed <= _MOST_CHAIN_FRACTION else usual

    def _log_z(self) -> float:
        """ln Z over the whole cube, by the new draws or else by the run."""
        found, own = refined(self._log.draws, False), self._own
        return found.estimate.log_z if found else logsumexp(own.logl + own.log_masses)

    def _pooled(self) -> Sample:
        draws = self._log.draws
        return pool_samples(self._own, draws, self._log_z()) if draws else self._own

    def _is_settled(self, target_err: float) -> bool:
        draws = self.record()
        found = refined(draws, self._renormalised)
        is_precise = found is not None and found.estimate.log_z_err <= target_err
        return is_precise and check.refined(found, draws).status == "pass"

    def _fit_proposal(self) -> Proposal:
        prior_weight = _CONSTRAINED_PRIOR_WEIGHT if self._renormalised else _PRIOR_WEIGHT
        known, log_z = self._pooled(), self._log_z()
        return fit_proposal(known, self._own, self._counts, log_z, prior_weight, self._rng)

    def _draw(self, proposal: Proposal, size: int) -> float:
        """Make one round of independent draws, and return the fit's total variation distance."""
        stage = int(self._log.draws.stages.max(initial=-1)) + 1
        unit, columns = proposal.draw(size, self._rng)
        log_proposal, log_fit = columns["log_proposal"], columns["log_fit"]
        log_weights = self._log.evaluate(unit, stage, **columns) - log_proposal
        visited = self._log.draws.visits > 0
        log_density = proposal.log_density(self._log.draws.unit_positions[visited])
        self._log.update(visited, log_proposal=log_density)
        if log_weights.max() == -np.inf:
            return 1.0
        true, fitted = (np.exp(w - logsumexp(w)) for w in (log_weights, log_fit - log_proposal))
        return float(np.abs(true - fitted).sum()) / 2

    def _run_chains(self, proposal: Proposal, n_walkers: int, n_steps: int) -> None:
        log, rng, first = self._log, self._rng, len(self._log.draws)
        starts = walkers.starting_points(self._own, log.draws, proposal, n_walkers, rng)
        archive = walkers.archive_of(self._pooled(), rng)
        visits = run_chains(starts, archive, n_steps, lambda unit: log.evaluate(unit, CHAINS), rng)
        rows = first + np.flatnonzero(visits)
        log_density = proposal.log_density(log.draws.unit_positions[rows])
        # Climbers are no sample of the posterior. They count only if they reach a point so high
        # that a single draw there would outweigh all the others.
        is_high = log.draws.logl[rows] - log_density > self._log_z() + math.log(first)
        counts = is_high | (np.nonzero(visits)[1] >= starts.n_climbers)
        log.update(rows, visits=visits[visits > 0] * counts, log_proposal=log_density)


def _chain_shape(size: int, fraction: float) -> tuple[int, int]:
    """Numbers of walkers and of steps, about equal, for this part of a round; none if too small."""
    n_calls = fraction * size
    n_steps = max(int(math.sqrt(n_calls)), _FEWEST_STEPS)
    n_walkers = math.ceil(n_calls / n_steps)
    is_enough = n_walkers >= _FEWEST_WALKERS and size - n_walkers * n_steps >= FEWEST_DRAWS
    return (n_walkers, n_steps) if is_enough else (0, 0)
