"""What every estimator returns."""

from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from nestvar.support.validation import Floats, InputError

# Keeton's error all but overflows for a deep run with very few live points, and is then useless.
LARGEST_ERROR = 1e100


@dataclass(frozen=True)
class Estimate:
    """One estimator's ln Z and its standard error.

    Attributes
    ----------
    log_z, log_z_err : float
        ln Z and its standard error. Both are NaN if the estimator gave no result.
    draws : ndarray of shape (n_draws,) or None
        The values of ln Z behind "simulated" or "bootstrap".
    estimator : str
        The name of the estimator that gave it. Two estimates are equal if their `log_z` and
        `log_z_err` are, whatever their names.

    Examples
    --------
    >>> import nestvar
    >>> round(nestvar.Estimate(-9.2, 0.1).quantile(0.975), 3)
    -9.004
    """

    log_z: float
    log_z_err: float
    draws: Floats | None = field(default=None, repr=False, compare=False)
    estimator: str = field(default="", compare=False, kw_only=True)

    def quantile(self, probability: float) -> float:
        """Return a quantile of ln Z: of the draws if there are any, and otherwise of a normal.

        Parameters
        ----------
        probability : float
            A probability, strictly between 0 and 1.

        Returns
        -------
        float
            The value that ln Z lies below with that probability.

        Raises
        ------
        InputError
            If the probability is out of range.
        """
        if not 0 < probability < 1:
            raise InputError(f"a probability lies between 0 and 1, but got {probability}")
        if self.draws is not None:
            return float(np.quantile(self.draws, probability))
        return self.log_z + self.log_z_err * NormalDist().inv_cdf(probability)


@dataclass(frozen=True)
class ModeEvidence:
    """One mode of a run that split: its ln Z and error by `keeton_log`, and its share of <Z>.

    `n_live` counts its final live points, and `live_fraction` is their share of its evidence.
    """

    node: int
    log_z: float
    log_z_err: float
    share: float
    n_live: int
    live_fraction: float


def sampled(estimate: Estimate, size: int, rng: np.random.Generator) -> Floats:
    """Draw values of ln Z: the estimate's own draws if it has any, and otherwise a normal's."""
    if estimate.draws is not None:
        return estimate.draws[:size]
    return estimate.log_z + estimate.log_z_err * rng.standard_normal(size)
