"""Draw, refit, and draw again, until the calls are spent or the error is small enough."""

import math
from dataclasses import replace

import numpy as np

from nestvar.checks.refined import refined as check
from nestvar.density.axes import Axes
from nestvar.draws import BRIDGING, EXPLORING, PER_CALL, Draws
from nestvar.estimators.lost_modes import lost_modes, modes_of
from nestvar.estimators.refined import refined
from nestvar.points.rows import Rows
from nestvar.refinement import proposals
from nestvar.refinement.chains import run_chains
from nestvar.refinement.model import Calls
from nestvar.refinement.pooled_sample import Sample, pool_samples
from nestvar.refinement.proposals import Proposal
from nestvar.run import Run
from nestvar.support.logspace import logsumexp
from nestvar.support.pareto import pareto_k
from nestvar.support.validation import Floats, Ints

_GOOD_FIT = 0.03  # the total variation distance, as the last round found it
_FAIR_FIT = 0.15
_POOR_FIT = 0.5
_FEWEST_STEPS = 12


class Rounds:
    """Holds every completed call, whatever interrupts it."""

    def __init__(
        self, run: Run, own: Sample, counts: Ints, calls: Calls, rng: np.random.Generator
    ) -> None:
        self._own, self._counts, self._calls, self._rng = own, counts, calls, rng
        self._renormalised = bool(run.constrained_prior)
        nothing = dict.fromkeys(PER_CALL, np.empty(0))
        self._draws = run.refinement or Draws(unit_positions=own.unit[:0], **nothing)  # type: ignore[arg-type]
        self._n_earlier = self._draws.n_calls

    def record(self) -> Draws:
        """The calls so far."""
        found = refined(self._draws, self._renormalised)
        k = math.nan if found is None else pareto_k(found.log_weights)
        return replace(self._draws, pareto_k=k, n_calls=self._n_earlier + self._calls.n_made)

    def spend(self, target_err: float) -> None:
        """Rounds double in size, and the last two share what is left."""
        own, rng, calls = self._own, self._rng, self._calls
        points = own.transformed()
        lost = lost_modes(modes_of(points, Rows(own.logl, self._counts), self._log_z(), rng))
        relative = own.logl - own.logl[-1]
        defensive = proposals.defensive_components(points, relative, own.log_masses, lost, rng)
        # A renormalised prior is only as well known as its allowed share.
        prior_weight = 0.5 if self._renormalised else 0.02
        size, distance, has_explored = min(calls.n_left // 4, 1000), math.inf, False
        before = math.inf
        while calls.n_left:
            # A fair fit that the last refit hardly improved is not worth the time of another.
            if distance > _GOOD_FIT and (distance > _FAIR_FIT or distance < 0.7 * before):
                sample = pool_samples(own, self._draws, self._log_z()) if self._draws else own
                known = sample.transformed(points.axes) if self._draws else points
                logl = sample.logl - sample.logl[-1]
                fit = proposals.fit_density(known, logl, sample.log_masses, rng, thorough=True)
                proposal = proposals.mix_proposal(fit, defensive, prior_weight, points.axes)
            size = calls.n_left if calls.n_left < 2 * size else size
            before, distance = distance, self._round(proposal, size)
            if target_err and self._is_settled(target_err):
                return
            if distance > _POOR_FIT and not has_explored:
                has_explored = True
                self._explore(points.axes, calls.n_left // 3)
            size = max(size, min(2 * size, calls.n_left // 2))

    def _log_z(self) -> float:
        """Over the whole cube, by the new draws or else the run."""
        found, own = refined(self._draws, False), self._own
        return found.estimate.log_z if found else logsumexp(own.logl + own.log_masses)

    def _is_settled(self, target_err: float) -> bool:
        draws = self.record()
        found = refined(draws, self._renormalised)
        is_precise = found is not None and found.estimate.log_z_err <= target_err
        return is_precise and check(found, draws).status == "pass"

    def _round(self, proposal: Proposal, size: int) -> float:
        """Make one round of calls, and return the distance that they show."""
        z, from_prior = proposal.draw(size, self._rng)
        unit, (log_proposal, log_fit) = proposal.axes.to_cube(z).T, proposal.log_densities(z)
        is_chained = self._draws.stages == BRIDGING
        if is_chained.any():
            again = self._draws.log_proposal.copy()
            chained = proposal.axes.from_cube(self._draws.unit_positions[is_chained].T)
            again[is_chained] = proposal.log_densities(chained)[0]
            self._draws = replace(self._draws, log_proposal=again)
        stage = int(self._draws.stages.max(initial=-1)) + 1
        columns = {"log_proposal": log_proposal, "log_fit": log_fit, "from_prior": from_prior}
        log_weights = self._called(unit, stage, columns) - log_proposal
        if log_weights.max() == -np.inf:
            return 1.0
        true, fitted = (np.exp(w - logsumexp(w)) for w in (log_weights, log_fit - log_proposal))
        return float(np.abs(true - fitted).sum()) / 2

    def _called(self, unit: Floats, stage: int, known: dict[str, np.ndarray]) -> Floats:
        logl = np.full(len(unit), np.nan)
        try:
            self._calls.fill(logl, unit)
        finally:
            blank = dict.fromkeys(PER_CALL, np.zeros(len(unit)))
            columns = blank | known | {"logl": logl, "stages": np.full(len(unit), stage)}
            done = {name: column[~np.isnan(logl)] for name, column in columns.items()}
            added = Draws(unit_positions=unit[~np.isnan(logl)], **done)  # type: ignore[arg-type]
            self._draws = self._draws.followed_by(added)
        return logl

    def _explore(self, axes: Axes, budget: int) -> None:
        """Half of the walkers teach the next fits. The rest are kept apart, for the bridge."""
        sample = pool_samples(self._own, self._draws, self._log_z())
        n_walkers = max(4 * axes.ndim, int(1.5 * math.sqrt(budget)))
        n_steps, weights = budget // n_walkers, sample.weights
        if n_steps < _FEWEST_STEPS or np.count_nonzero(weights) < n_walkers:
            return
        starts = self._rng.choice(len(weights), n_walkers, replace=False, p=weights)
        first = len(self._draws)
        walkers, visits = run_chains(
            sample.unit[starts],
            sample.logl[starts],
            axes,
            n_steps,
            lambda unit: self._called(unit, EXPLORING, {}),
            self._rng,
        )
        # Earlier chains, which now give way to these, may as well teach the fit.
        earlier = np.maximum(self._draws.stages[:first], EXPLORING)
        self._draws = replace(
            self._draws,
            stages=np.append(earlier, np.where(walkers % 2, BRIDGING, EXPLORING)),
            visits=np.append(self._draws.visits[:first], visits),
        )
