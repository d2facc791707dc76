"""Estimators of ln Z and its error: pure functions, one a file."""

from nestvar.support.validation import InputError

RECOMMENDED = "keeton_log"  # the best estimator that needs only ln L and the live counts
DEFAULT_ESTIMATORS = ("keeton_log", "keeton", "skilling", "reported", "measured")
ESTIMATORS = (*DEFAULT_ESTIMATORS, "simulated", "bootstrap", "refined", "best")


def require_known(estimator: str) -> None:
    """Raise an InputError unless this is the name of an estimator."""
    if estimator not in ESTIMATORS:
        raise InputError(f"unknown estimator {estimator!r}; choose from {', '.join(ESTIMATORS)}")
