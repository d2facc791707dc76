"""What can be said of a source that holds an evidence but no run."""

import math

from nestvar.checks.result import Best, CheckResult, with_notes
from nestvar.estimators import RECOMMENDED, require_known
from nestvar.estimators.result import Estimate
from nestvar.run import ReportedEvidence
from nestvar.support.validation import Seed


class ReportedAnalysis:
    """Stands in for an `Analysis` where the sampler's reported ln Z is all that there is."""

    def __init__(self, source: ReportedEvidence) -> None:
        self.source = source
        reason = "This is the sampler's own estimate, which nestvar cannot check."
        why = CheckResult("warn", f"{source.reason[:1].upper()}{source.reason[1:]}.")
        self.diagnosis = with_notes({"source": why}, source.notes)
        flagged, status = tuple(self.diagnosis.flagged), self.diagnosis.verdict
        self.best = Best("reported", source.log_z, source.log_z_err, status, flagged, reason)
        self.standings = {"reported": self.best}

    def estimate(
        self, name: str = RECOMMENDED, *, n_draws: int | None = None, rng: Seed = None
    ) -> Estimate:
        """Return the reported estimate, which is also the best, or NaN for any other."""
        require_known(name)
        if name in ("reported", "best"):
            return Estimate(self.source.log_z, self.source.log_z_err)
        return Estimate(math.nan, math.nan)
