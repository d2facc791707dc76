"""Sums of numbers that are held as logarithms."""

import math

import numpy as np
from numpy.typing import ArrayLike

from nestvar.support.validation import Floats


def logsumexp(terms: ArrayLike) -> float:
    """Return ln of the sum of exp(terms), which is -inf for no terms.

    SciPy has this function, but importing it would double the time of a quick analysis.

    Parameters
    ----------
    terms : array_like, shape (n,)
        The logarithms of the numbers to add.

    Returns
    -------
    float
        ln of their sum.
    """
    terms = np.asarray(terms, dtype=float)
    top = float(terms.max(initial=-np.inf))
    return top + math.log(np.exp(terms - top).sum()) if math.isfinite(top) else top


def normalised(log_weights: Floats) -> Floats:
    """Return the weights with these logarithms, scaled to sum to 1."""
    return np.asarray(np.exp(log_weights - logsumexp(log_weights)))
