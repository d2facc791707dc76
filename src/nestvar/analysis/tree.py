"""The analysis of a run that split into modes. It overrides all that assumes one sequence."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from nestvar.analysis.sequence import Analysis
from nestvar.checks import (
    effective_samples,
    repeated_points,
    reported_error,
    skewness,
    starting_volume,
)
from nestvar.checks import tree as tree_checks
from nestvar.checks.advice import program_and_sampler
from nestvar.checks.result import CheckResult
from nestvar.estimators import keeton, posterior, tree, tree_draws
from nestvar.estimators.dimensionality import Dimensionality, mean_and_dimensionality
from nestvar.estimators.result import Estimate, ModeEvidence
from nestvar.estimators.trace import Trace
from nestvar.estimators.weights import Weights
from nestvar.points.rows import Rows
from nestvar.points.tree import table_of, tree_of
from nestvar.run import Run
from nestvar.support.validation import Floats, InputError, Seed

_ONE_SEQUENCE = CheckResult("skipped", "The run split into modes; this test needs one sequence.")


class TreeAnalysis(Analysis):
    """Each count, depth and mass is that of the row's own node."""

    def __init__(self, run: Run, *, quick: bool = False, seed: Seed = 0) -> None:
        super().__init__(run, quick=quick, seed=seed)
        self.tree = tree_of(run)

    def volume_error(self, signed_weights: Floats) -> float:
        """Give the error that the assumed volumes leave in a sum of the rows' signed weights."""
        from nestvar.estimators.ratio import tree_error

        return tree_error(signed_weights, self.tree)

    @cached_property
    def volume_bias(self) -> None:
        """Each mode has its own depth, so there is no one curve."""
        return None

    @cached_property
    def _means(self) -> tree.Volumes:
        return tree.volumes(self.tree)

    @cached_property
    def _tree_moments(self) -> tree.TreeMoments:
        return tree.moments(self.tree, self.weights)

    @cached_property
    def rows(self) -> Rows:
        """The dead points, then the live ones, which may lie below another mode's dead points."""
        return table_of(self.run, self.tree)

    @cached_property
    def weights(self) -> Weights:
        """Each point's normalised posterior weight."""
        return tree.weigh(self.tree, self._means)

    @cached_property
    def information(self) -> float:
        """H, in nats."""
        return tree.information(self.tree, self.weights)

    @cached_property
    def depths(self) -> Floats:
        """-ln of the node's volume after the death of each row."""
        return self._means.depths - self.run.log_x0

    @cached_property
    def depth_errors(self) -> Floats:
        """These are not worked out, since a tree has no one curve to compare with them."""
        return np.full(self.run.n_points, np.nan)

    @cached_property
    def log_masses(self) -> Floats:
        """ln of each row's mean prior mass."""
        return self._means.log_masses + self.run.log_x0

    @cached_property
    def moments(self) -> keeton.Moments:
        """Keeton's variance of Z."""
        return self._tree_moments.as_keeton()

    @cached_property
    def lineage(self) -> None:
        """A birth contour alone does not say among which live points a point was born."""
        return None

    @cached_property
    def trace(self) -> Trace:
        """The evidence up to each dead point; only the total has an error."""
        return tree.trace(self.tree, self._means, self.estimate("keeton"))

    @cached_property
    def mode_evidences(self) -> tuple[ModeEvidence, ...]:  # type: ignore[override]
        """Each mode's evidence, the largest first."""
        parts = (self.tree, self._means, self.weights)
        found = (tree.mode_evidence(*parts, mode) for mode in self.tree.modes)
        return tuple(sorted(found, key=lambda mode: (-mode.share, -mode.log_z)))

    def _analytic(self, name: str) -> Estimate:
        if name == "keeton_log":
            return tree.keeton_log(self.tree, self._means, self.weights, self._tree_moments)
        if name == "skilling":
            return tree.skilling(self.tree, self._means, self.weights)
        return super()._analytic(name)

    def _random(self, name: str, n_draws: int, rng: Seed) -> Estimate:
        if name != "simulated":
            raise InputError(
                "the bootstrap resamples threads, which a run that split into modes does not "
                "have; use the estimator 'simulated'"
            )
        return tree_draws.simulated(self.tree, self.weights, n_draws, np.random.default_rng(rng))

    def redrawn(self, rng: np.random.Generator) -> Iterator[Floats]:
        """The points' weights for volumes drawn anew, the modes' volumes among them."""
        return tree_draws.simulate_weights(self.tree, self.weights, posterior.REPLICATES, rng)

    @cached_property
    def dimensionality(self) -> Dimensionality:
        """How many parameters the data constrain."""
        weights = chain([self.weights.of_all_points()], self.redrawn(np.random.default_rng(0)))
        own, *again = (mean_and_dimensionality(self.rows.logl, one)[1] for one in weights)
        return Dimensionality(own, float(np.std(again, ddof=1)))

    def run_checks(self) -> dict[str, CheckResult]:
        """The checks that need no measured volumes."""
        run, ours, sampler = self.run, self.estimate("keeton_log"), program_and_sampler(self.run)
        return {
            "converged": tree_checks.converged(
                self.tree, self.weights, self.mode_evidences, sampler
            ),
            "effective_samples": effective_samples.effective_samples(self.weights, sampler),
            "skewness": skewness.skewness(
                ours, lambda: self.estimate("simulated", n_draws=2000, rng=0), sampler
            ),
            "plateaus": tree_checks.plateaus(self.tree, ours.log_z_err),
            "repeated_points": repeated_points.repeated_points(self.rows, sampler),
            "insertion_index": _ONE_SEQUENCE,
            "neighbours": _ONE_SEQUENCE,
            "starting_volume": starting_volume.starting_volume(run, self.unevenness),
            "reported_error": reported_error.reported_error(run, ours),
        }
