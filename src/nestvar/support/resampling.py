"""Turn weighted points into equally weighted ones, with no random draws."""

import numpy as np

from nestvar.support.validation import Floats, Ints


def equal_weight_rows(weights: Floats, size: int) -> Ints:
    """Give the rows at `size` evenly spaced quantiles of the weights, which need not sum to 1."""
    quantiles = (np.arange(size) + 0.5) / size
    return np.asarray(np.cumsum(weights).searchsorted(quantiles * weights.sum()))
