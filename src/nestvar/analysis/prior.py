"""The part of a run's analysis that asks whether its prior is right, and how well that is known."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from nestvar.checks.result import CheckResult
from nestvar.estimators.result import Estimate
from nestvar.run import Run, prior_origin
from nestvar.support.validation import Floats

if TYPE_CHECKING:  # these are imported when needed, so that a quick analysis starts quickly
    from nestvar.priors.sample import PriorSample
    from nestvar.priors.uniformity import Finding


@dataclass(frozen=True, eq=False)
class Verdict:
    """The check's result, and what follows for an estimate that rests on the prior.

    `obstacle` says why none may. Otherwise `shift` is added to its ln Z, `error` is added to its
    error in quadrature, and `clause` is said with it. `sample` holds the points that were tested,
    in the unit cube, with one of `names` for each axis. `finding` is the test that they failed.
    """

    check: CheckResult
    obstacle: str = ""
    shift: float = 0.0
    error: float = 0.0
    clause: str = ""
    sample: "PriorSample | None" = None
    names: tuple[str, ...] = ()
    finding: "Finding | None" = None


class PriorAnalysis:
    """Tests any prior that is not the sampler's own unit cube, once, and only when asked.

    `log_masses` and `posterior_weights` have one value for each of the run's rows.
    """

    def __init__(
        self, run: Run, log_masses: Floats, posterior_weights: Floats, *, quick: bool = False
    ) -> None:
        self._run, self._log_masses, self._weights = run, log_masses, posterior_weights
        self._origin, self._quick = prior_origin(run), quick

    @property
    def is_trusted(self) -> bool:
        """Whether the sampler's own files vouch for the prior."""
        return self._origin in ("sampler", "recovered", "identified")

    @cached_property
    def verdict(self) -> Verdict:
        """All that the test of the prior found."""
        run = self._run
        if run.refinement is not None and run.unit_positions is None:
            message = (
                "An earlier release refined this run without checking its prior transform against "
                "the points. Refine it again to have that checked."
            )
            return Verdict(CheckResult("skipped", message, noteworthy=True), obstacle=message)
        if self._origin is None:
            return Verdict(CheckResult("skipped", "The source does not hold its prior."))
        if self._origin == "sampler":
            return Verdict(CheckResult("pass", "The run holds the sampler's own unit cube."))
        if self._quick and run.refinement is None:  # then no estimate rests on the prior
            return Verdict(CheckResult("skipped", "A quick analysis does not use the prior."))
        from nestvar.analysis.prior_verdicts import judge_cube, judge_density

        judge = judge_density if run.unit_positions is None else judge_cube
        return judge(run, self._log_masses, self._weights)

    @property
    def check(self) -> CheckResult:
        """The result of the check "prior"."""
        return self.verdict.check

    @property
    def obstacle(self) -> str:
        """Why no estimate may rest on this prior; empty if one may."""
        return self.verdict.obstacle

    @property
    def clause(self) -> str:
        """A sentence to go with an estimate that rests on this prior; empty for the sampler's."""
        return self.verdict.clause

    @property
    def sample(self) -> "PriorSample | None":
        """The points that were tested, if any were."""
        return self.verdict.sample

    def applied(self, estimate: Estimate) -> Estimate:
        """Correct an estimate for the prior's normalisation, and add what cannot be verified."""
        error = math.hypot(estimate.log_z_err, self.verdict.error)
        return replace(estimate, log_z=estimate.log_z + self.verdict.shift, log_z_err=error)

    def draft(self) -> str:
        """The text of a prior file for this run: the prior that it holds, or else a draft."""
        from nestvar.analysis.prior_verdicts import drafted
        from nestvar.priors.axes import written

        is_known = self.is_trusted and self.check.status == "pass"
        return (written(self._run) if is_known else "") or drafted(self._run, self._log_masses)
