"""Estimators of ln Z and its error: pure functions, one a file."""

RECOMMENDED = "keeton_log"
DEFAULT_ESTIMATORS = ("keeton_log", "keeton", "skilling", "reported")
ESTIMATORS = (*DEFAULT_ESTIMATORS, "simulated", "bootstrap")
