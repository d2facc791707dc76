"""Estimators of ln Z and its error: pure functions of a Run."""

import numpy as np

from nestvar.estimators import bootstrap, keeton, keeton_log, reported, simulated, skilling
from nestvar.estimators.result import Estimate
from nestvar.run import Run
from nestvar.validation import InputError, Seed, whole_number

_ANALYTIC = {
    "keeton_log": keeton_log.keeton_log,
    "keeton": keeton.keeton,
    "skilling": skilling.skilling,
    "reported": reported.reported,
}
# Each with its default number of draws.
_RANDOM = {"simulated": (simulated.simulated, 1000), "bootstrap": (bootstrap.bootstrap, 200)}

RECOMMENDED = "keeton_log"
DEFAULT_ESTIMATORS = tuple(_ANALYTIC)
ESTIMATORS = (*_ANALYTIC, *_RANDOM)


def estimate(
    run: Run, estimator: str = RECOMMENDED, *, n_draws: int | None = None, rng: Seed = None
) -> Estimate:
    """Estimate ln Z and its error.

    Parameters
    ----------
    run
        From `nestvar.load` or `Run.from_arrays`.
    estimator
        "keeton_log" (recommended), "keeton", "skilling", "reported", "simulated" or "bootstrap".
    n_draws, rng
        For "simulated" (1000 draws by default) and "bootstrap" (200).
    """
    if not isinstance(run, Run):
        raise InputError(f"expected a Run, got {type(run).__name__}; call nestvar.load on it first")
    if estimator in _ANALYTIC:
        return _ANALYTIC[estimator](run)
    if estimator not in _RANDOM:
        raise InputError(f"unknown estimator {estimator!r}; choose from {', '.join(ESTIMATORS)}")
    function, default = _RANDOM[estimator]
    n_draws = default if n_draws is None else whole_number(n_draws, "n_draws", 2)
    return function(run, n_draws, np.random.default_rng(rng))
