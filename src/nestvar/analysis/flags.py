"""Which checks flag which estimate, and the words and the warning for a flagged one."""

import math
import warnings
from typing import TYPE_CHECKING, NamedTuple

from nestvar.checks.result import PRIOR_CHECK, Best, worst
from nestvar.estimators import RECOMMENDED
from nestvar.estimators.result import Estimate
from nestvar.run import Status

if TYPE_CHECKING:
    from nestvar.analysis.queries import AnyAnalysis

# A source has this check if its ln Z may be a log Bayes factor against noise, as in bilby.
MAY_BE_RATIO = "noise_evidence"
_SAME_RUN = 2.0  # errors; two quadratures of the same points and counts agree far better than this
_PRINTED_DIGITS = 0.01  # a sampler may have printed its ln Z no more precisely


class EvidenceWarning(UserWarning):
    """A check has flagged the estimate to quote.

    Examples
    --------
    Turn it into an error, so that a script stops at a flagged run:

    >>> import warnings
    >>> import nestvar
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", nestvar.EvidenceWarning)
    """


class Standing(NamedTuple):
    """The estimator behind an estimate, its status, and the names of the checks that flag it."""

    estimator: str
    status: Status
    flagged: tuple[str, ...]


def standing(analysis: "AnyAnalysis", estimator: str) -> Standing:
    """Return one estimator's status and the checks that flag it. It must have given a value."""
    if estimator == "best":
        return Standing(analysis.best.estimator, analysis.best.status, analysis.best.flagged)
    # Those without a status of their own assume keeton_log's volumes, and so share its faults.
    found = analysis.standings.get(estimator) or analysis.standings[RECOMMENDED]
    if estimator == "reported" and _differs(analysis.estimate("reported"), found):
        flagged = (*found.flagged, f"differs from {RECOMMENDED}")
        return Standing(estimator, worst([found.status, "warn"]), flagged)
    return Standing(estimator, found.status, found.flagged)


def _differs(reported: Estimate, checked: Best) -> bool:
    """Whether the sampler's number is not the one that the checks judged.

    That happens where a reader corrected the counts, or added the live points or starting volume.
    """
    return abs(reported.log_z - checked.log_z) > _SAME_RUN * checked.log_z_err + _PRINTED_DIGITS


def status_of(analysis: "AnyAnalysis", estimator: str, found: Estimate) -> Status:
    """Return the status of what an estimator gave, which is "skipped" if it gave nothing."""
    return "skipped" if math.isnan(found.log_z) else standing(analysis, estimator).status


def is_flagged(status: str) -> bool:
    """Return whether an estimate of this status should not be quoted as it stands."""
    return status in ("warn", "fail")


def prior_status(analysis: "AnyAnalysis") -> Status:
    """Return the status of the check of the prior. A prior that fails it is not used."""
    diagnosis = analysis.diagnosis
    return diagnosis[PRIOR_CHECK].status if PRIOR_CHECK in diagnosis else "skipped"


def _checks_to_explain(analysis: "AnyAnalysis") -> tuple[str, ...]:
    """Return the checks to show wherever the estimate to quote is shown.

    They are those that flag it, a flagged prior, and a ln Z that may be a
    ratio to noise.
    """
    names = [PRIOR_CHECK] if is_flagged(prior_status(analysis)) else []
    names += analysis.best.flagged
    if MAY_BE_RATIO in analysis.diagnosis:
        names.append(MAY_BE_RATIO)
    return tuple(dict.fromkeys(names))


def _findings(analysis: "AnyAnalysis") -> list[str]:
    return [f"[{name}] {analysis.diagnosis[name].message}" for name in _checks_to_explain(analysis)]


def explanation(analysis: "AnyAnalysis") -> str:
    """Say why the estimate to quote was chosen, and what the checks found against it."""
    return " ".join([analysis.best.reason, *_findings(analysis)])


def warn_if_flagged(analysis: "AnyAnalysis") -> None:
    """Warn at the line that called the public function which calls this."""
    best = analysis.best
    if is_flagged(best.status):
        opening = f"The evidence ({best.estimator}) is flagged ({best.status})."
        warnings.warn(" ".join([opening, *_findings(analysis)]), EvidenceWarning, stacklevel=3)
