"""Everything that can be worked out from one run, each quantity once and only when asked for.

Estimators and checks are pure functions. This is the one place that calls them for output.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from nestvar.checks import (
    converged,
    effective_samples,
    insertion_index,
    neighbours,
    plateaus,
    repeated_points,
    reported_error,
    skewness,
    starting_volume,
)
from nestvar.checks.result import Diagnosis, with_notes
from nestvar.estimators import (
    ESTIMATORS,
    RECOMMENDED,
    bootstrap,
    keeton,
    keeton_log,
    posterior,
    reported,
    simulated,
    skilling,
    trace,
    weights,
)
from nestvar.estimators.result import Estimate
from nestvar.points import births, threads
from nestvar.points.rows import Rows, rows_of
from nestvar.run import Run
from nestvar.validation import Floats, InputError, Ints, Seed, whole_number

_DEFAULT_DRAWS = {"simulated": 1000, "bootstrap": 200}


class Analysis:
    """Keeps what it has worked out, and leaves nothing on the run."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._estimates: dict[object, Estimate] = {}

    @cached_property
    def rows(self) -> Rows:
        """The run as one table."""
        return rows_of(self.run)

    @cached_property
    def weights(self) -> weights.Weights:
        """Each point's share of <Z>."""
        return weights.weigh(self.run)

    @cached_property
    def information(self) -> float:
        """H, in nats."""
        return weights.information(self.run, self.weights)

    @cached_property
    def depths(self) -> Floats:
        """-ln X after the death of each row."""
        return weights.mean_depth(self.rows.counts) - self.run.log_x0

    @cached_property
    def moments(self) -> keeton.Moments:
        """Keeton's variance of Z."""
        return keeton.moments(self.run, self.weights)

    @cached_property
    def lineage(self) -> births.Lineage | None:
        """The births in turn, where they are known."""
        return None if self.run.birth_logl is None else births.lineage_of(self.rows)

    @cached_property
    def _known_threads(self) -> threads.Threads | None:
        if self.lineage is None:
            return None
        return threads.threads_of(self.rows, self.lineage)

    def _threads(self, rng: np.random.Generator) -> threads.Threads:
        """The run's own threads or, without births, some that fair draws could have given."""
        return self._known_threads or threads.threads_of(
            self.rows, births.random_lineage(self.rows.counts, rng)
        )

    @cached_property
    def trace(self) -> trace.Trace:
        """The evidence after every step."""
        return trace.trace(self.run, self.rows, self.lineage)

    def estimate(
        self, name: str = RECOMMENDED, *, n_draws: int | None = None, rng: Seed = None
    ) -> Estimate:
        """The figure of one estimator. A random one is kept only if its seed is a number."""
        if name not in ESTIMATORS:
            raise InputError(f"unknown estimator {name!r}; choose from {', '.join(ESTIMATORS)}")
        if name not in _DEFAULT_DRAWS:
            return self._kept(name, lambda: self._analytic(name))
        count = _DEFAULT_DRAWS[name] if n_draws is None else whole_number(n_draws, "n_draws", 2)
        if not isinstance(rng, int):
            return self._random(name, count, rng)
        return self._kept((name, count, rng), lambda: self._random(name, count, rng))

    def _kept(self, key: object, work: Callable[[], Estimate]) -> Estimate:
        if key not in self._estimates:
            self._estimates[key] = work()
        return self._estimates[key]

    def _analytic(self, name: str) -> Estimate:
        match name:
            case "keeton_log":
                return keeton_log.keeton_log(self.run, self.weights, self.moments)
            case "keeton":
                return keeton.keeton(self.weights, self.moments)
            case "skilling":
                return skilling.skilling(self.run, self.weights, self.information)
        return reported.reported(self.run)

    def _random(self, name: str, n_draws: int, rng: Seed) -> Estimate:
        generator = np.random.default_rng(rng)
        if name == "simulated":
            return simulated.simulated(self.run, n_draws, generator)
        strands = self._threads(generator)
        return bootstrap.bootstrap(self.run, self.rows, strands, n_draws, generator)

    def parameters(self, rng: Seed) -> dict[str, dict[str, float]]:
        """Each parameter's posterior summary, with its sampling errors."""
        if self.run.positions is None:
            return {}
        generator = np.random.default_rng(rng)
        strands = self._threads(generator)
        return posterior.parameters(self.run, self.rows, self.weights, strands, generator)

    def posterior_rows(self, n_draws: int, rng: np.random.Generator) -> Ints:
        """The rows of equal-weight draws from the posterior."""
        return posterior.resampled(self.weights, n_draws, rng)

    @cached_property
    def insertion_ranks(self) -> Floats | None:
        """Where each new point ranked in ln L among the live points."""
        if self.lineage is None:
            return None
        return insertion_index.insertion_ranks(self.rows, self.lineage)

    @cached_property
    def neighbour_ranks(self) -> neighbours.Ranks | None:
        """Where young points ranked in their distance to a neighbour."""
        if self.lineage is None:
            return None
        return neighbours.neighbour_ranks(self.rows, self.lineage)

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """Every check, with each of the run's notes under the check that it names."""
        run, ours = self.run, self.estimate("keeton_log")
        results = {
            "converged": converged.converged(run, self.weights),
            "effective_samples": effective_samples.effective_samples(self.weights),
            "skewness": skewness.skewness(
                ours, lambda: self.estimate("simulated", n_draws=2000, rng=0)
            ),
            "plateaus": plateaus.plateaus(run, self.rows, ours),
            "repeated_points": repeated_points.repeated_points(self.rows),
            "insertion_index": insertion_index.insertion_index(self.insertion_ranks),
            "neighbours": neighbours.neighbours(self.neighbour_ranks),
            "starting_volume": starting_volume.starting_volume(run),
            "reported_error": reported_error.reported_error(run, ours),
        }
        return with_notes(results, run.notes)
