"""Which doubts bear on which figure, and the warning for a flagged one."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

from nestvar.run import Status

if TYPE_CHECKING:
    from nestvar.analysis.queries import Evidence

MAY_BE_RATIO = "noise_evidence"  # the check that a source has if its ln Z may be ln B against noise


class EvidenceWarning(UserWarning):
    """The figure to quote is flagged by a check."""


class Standing(NamedTuple):
    """The estimator behind a figure, whether it can be quoted, and the checks that doubt it."""

    estimator: str
    status: Status
    doubts: tuple[str, ...]


def standing(evidence: "Evidence", estimator: str) -> Standing:
    """The best figure has its own status. Every other answers for all of the run's checks."""
    best, diagnosis = evidence.best, evidence.diagnosis
    if estimator in ("best", best.estimator):
        return Standing(best.estimator, best.status, best.flagged)
    return Standing(estimator, diagnosis.verdict, tuple(diagnosis.flagged))


def is_flagged(status: str) -> bool:
    """Whether a figure of this status should not be quoted as it stands."""
    return status in ("warn", "fail")


def warn_if_flagged(evidence: "Evidence") -> None:
    """Warn at the line that called the public function which calls this."""
    best = evidence.best
    if is_flagged(best.status):
        findings = " ".join(f"[{name}] {evidence.diagnosis[name].message}" for name in best.flagged)
        message = f"The evidence ({best.estimator}) is flagged ({best.status}). {findings}"
        warnings.warn(message, EvidenceWarning, stacklevel=3)
