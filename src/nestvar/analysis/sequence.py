"""Everything that can be worked out from one run, each quantity once and only when asked for.

Estimators and checks are pure functions. This is the one place that calls them for output.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from nestvar.analysis.diagnosis import diagnose, judge_estimates
from nestvar.analysis.prior import PriorAnalysis
from nestvar.checks import (
    best,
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
from nestvar.checks.advice import program_and_sampler
from nestvar.checks.result import Best, CheckResult, Diagnosis
from nestvar.estimators import (
    RECOMMENDED,
    bootstrap,
    dimensionality,
    keeton,
    keeton_log,
    posterior,
    reported,
    require_known,
    simulated,
    skilling,
    trace,
    weights,
)
from nestvar.estimators.measurement import Measurement
from nestvar.estimators.result import Estimate, ModeEvidence
from nestvar.points import births, threads
from nestvar.points.rows import Rows, rows_of
from nestvar.run import Run, parameter_names
from nestvar.support.validation import Floats, Ints, Seed, whole_number

if TYPE_CHECKING:  # These are imported when needed, so that a quick analysis starts quickly.
    from nestvar.analysis.volumes import Volumes
    from nestvar.estimators.refined import Refined
    from nestvar.estimators.volume_bias import VolumeBias

_DEFAULT_DRAWS = {"simulated": 1000, "bootstrap": 200}


class Analysis:
    """Keeps what it has worked out, and leaves nothing on the run.

    `quick` leaves the volumes unmeasured, and `seed` is for their fit.
    """

    mode_evidences: tuple[ModeEvidence, ...] = ()  # Only a run that split into modes has any.

    def __init__(self, run: Run, *, quick: bool = False, seed: Seed = 0) -> None:
        self.run, self._quick, self._seed = run, quick, seed
        self._estimates: dict[object, Estimate] = {}

    @cached_property
    def rows(self) -> Rows:
        """The run as one table."""
        return rows_of(self.run)

    @cached_property
    def weights(self) -> weights.Weights:
        """Each point's normalised posterior weight."""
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
    def depth_errors(self) -> Floats:
        """The standard deviation of each of `depths`, for unbiased sampling."""
        return weights.depth_errors(self.rows.counts, weights.start_variance(self.run))

    @cached_property
    def log_masses(self) -> Floats:
        """ln of the prior mass that each row stands for."""
        return weights.log_masses(self.run, self.weights)

    @cached_property
    def prior(self) -> PriorAnalysis:
        """Whether the run's prior is the one that its points were drawn from."""
        weights = self.weights.of_all_points()
        return PriorAnalysis(self.run, self.log_masses, weights, quick=self._quick)

    @property
    def why_unmeasured(self) -> str:
        """Why no use is made of the positions, or nothing if they are used."""
        return "a quick analysis leaves that out" if self._quick else self.prior.obstacle

    @cached_property
    def unevenness(self) -> float:
        """How far the first points are from filling the prior; 0 where that cannot be told."""
        if self.run.unit_positions is None or self.run.log_x0 < 0:
            return 0.0
        # Points that do not fill a prior which may be wrong are no fault of the sampler.
        if not self.prior.is_trusted or self.prior.check.status in ("warn", "fail"):
            return 0.0
        return starting_volume.unevenness_of(self.run.unit_positions, self.log_masses)

    @cached_property
    def volumes(self) -> "Volumes":
        """What the positions tell of the volumes."""
        from nestvar.analysis.volumes import Volumes

        is_uneven = starting_volume.is_uneven(self.unevenness)
        return Volumes(
            self.run, self.rows, self.log_masses, self.volume_error, is_uneven, self._seed
        )

    def volume_error(self, signed_weights: Floats) -> float:
        """Give the error that the assumed volumes leave in a sum of the rows' signed weights."""
        from nestvar.estimators.ratio import sequence_error

        return sequence_error(signed_weights, self.rows.counts)

    @cached_property
    def measurement(self) -> Measurement:
        """The measured ln Z, or why there is none."""
        if self.why_unmeasured:
            return Measurement(obstacle=self.why_unmeasured.rstrip("."))
        found = self.volumes.measurement
        if rough := found.failed_fit:
            return replace(
                found, failed_fit=replace(rough, log_z=rough.log_z + self.prior.verdict.shift)
            )
        if found.obstacle:
            return found
        from nestvar.checks.edges import lost_side_error

        prior = self.prior.verdict
        terms = {
            **found.error_terms,
            "lost side": lost_side_error(self.edges),
            "prior": prior.error,
        }
        estimate = Estimate(found.estimate.log_z + prior.shift, math.hypot(*terms.values()))
        return replace(found, estimate=estimate, error_terms=terms)

    @cached_property
    def volume_bias(self) -> "VolumeBias | None":
        """The measured ln X less the assumed one, along the run; None if it is not measured."""
        if self.measurement.obstacle:
            return None
        bias = self.volumes.bias(self.depths)
        return replace(bias, offsets=bias.offsets + self.prior.verdict.shift)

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
        """The run's own threads or, without births, some that unbiased sampling could give."""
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
        """Give one estimator's result. A random one is kept only if its seed is a number."""
        require_known(name)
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
            case "measured":
                return self.measurement.estimate
            case "best":
                return Estimate(self.best.log_z, self.best.log_z_err)
            case "reported":
                return reported.reported(self.run)
        return (
            self.prior.applied(self.refined.estimate)
            if self.refined
            else Estimate(math.nan, math.nan)
        )

    def listed(self, estimators: Sequence[str]) -> tuple[str, ...]:
        """The estimators to show when these are asked for: "refined" joins "measured"."""
        joins = self.run.refinement is not None and "measured" in estimators
        return tuple(dict.fromkeys([*estimators, *(["refined"] if joins else [])]))

    @cached_property
    def refined(self) -> "Refined | None":
        """What the new likelihood calls give, if there are enough of them."""
        draws = self.run.refinement
        if draws is None:
            return None
        from nestvar.estimators.refined import refined

        return refined(draws, bool(self.run.constrained_prior))

    def _random(self, name: str, n_draws: int, rng: Seed) -> Estimate:
        generator = np.random.default_rng(rng)
        if name == "simulated":
            return simulated.simulated(self.run, n_draws, generator)
        strands = self._threads(generator)
        return bootstrap.bootstrap(self.run, self.rows, strands, n_draws, generator)

    def redrawn(self, rng: np.random.Generator) -> Iterator[Floats]:
        """The points' weights in each of many replicates of the run."""
        found = bootstrap.replicates(
            self.run, self.rows, self._threads(rng), posterior.REPLICATES, rng
        )
        return (replicate for _, replicate in found)

    def parameters(self, rng: Seed) -> dict[str, dict[str, float]]:
        """Each parameter's posterior summary, with its sampling errors."""
        if self.run.positions is None:
            return {}
        original, redrawn = self.weights.of_all_points(), self.redrawn(np.random.default_rng(rng))
        return posterior.parameters(
            parameter_names(self.run), self.run.positions, original, redrawn
        )

    @cached_property
    def dimensionality(self) -> dimensionality.Dimensionality:
        """How many parameters the data constrain."""
        return dimensionality.dimensionality(self.run, self.rows.logl, self.weights)

    @cached_property
    def prior_rows(self) -> Ints | None:
        """The first live points, where they are all known and are draws from the whole prior."""
        run, check = self.run, self.diagnosis["starting_volume"]
        if run.birth_logl is None or run.log_x0 < 0 or check.status != "pass":
            return None
        first = np.flatnonzero(run.birth_logl == -np.inf)
        # Any more replaced points of zero likelihood; with fewer, the highest are missing.
        return first if len(first) == self.rows.counts[0] else None

    def posterior_rows(self, n_draws: int, rng: np.random.Generator) -> Ints:
        """The rows of equal-weight draws from the posterior."""
        return posterior.resample_systematically(self.weights, n_draws, rng)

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

    def run_checks(self) -> dict[str, CheckResult]:
        """The checks that need no measured volumes."""
        run, ours, sampler = self.run, self.estimate("keeton_log"), program_and_sampler(self.run)
        return {
            "converged": converged.converged(run, self.weights),
            "effective_samples": effective_samples.effective_samples(self.weights, sampler),
            "skewness": skewness.skewness(
                ours, lambda: self.estimate("simulated", n_draws=2000, rng=0), sampler
            ),
            "plateaus": plateaus.plateaus(run, self.rows, ours),
            "repeated_points": repeated_points.repeated_points(self.rows, sampler),
            "insertion_index": insertion_index.insertion_index(self.insertion_ranks, sampler),
            "neighbours": neighbours.neighbours(self.neighbour_ranks, sampler),
            "starting_volume": starting_volume.starting_volume(run, self.unevenness),
            "reported_error": reported_error.reported_error(run, ours),
        }

    @cached_property
    def edges(self) -> CheckResult:
        """Whether the posterior reaches a bound of the prior."""
        if self.why_unmeasured:
            return CheckResult("skipped", "Edges are tested only where volumes are measured.")
        from nestvar.checks.edges import edges

        run = self.run
        places = run.unit_positions, run.positions, parameter_names(run)
        return edges(*places, self.weights.of_all_points(), self.depths, program_and_sampler(run))

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """Every check, with each of the run's notes under the check that it names."""
        return diagnose(self)

    @cached_property
    def standings(self) -> dict[str, Best]:
        """keeton_log, and measured and refined where they have a value, each with its status."""
        return judge_estimates(self)

    @cached_property
    def best(self) -> Best:
        """The estimate to quote."""
        return best.choose_best(self.standings, self.diagnosis)
