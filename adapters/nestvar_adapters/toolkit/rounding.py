"""How far stored numbers may lie from the ones that the sampler had."""

import numpy as np

from nestvar.support.validation import Floats

_SAMPLE = 400  # so many values show the format that a column was written in
_MOST_DIGITS = 12  # more than these are as good as exact


def rounding_error(values: Floats) -> Floats:
    """A bound for each value, from the decimals or significant digits that the column keeps."""
    size = np.where(np.isfinite(values), np.abs(values), 0.0)
    sample = size[:: len(size) // _SAMPLE + 1]
    sample = sample[(sample > 1e-290) & (sample < 1e290)]
    if len(sample) == 0:
        return np.zeros(len(values))
    error = size * 4e-16
    if sample.max() < 1e38 and (sample.astype(np.float32) == sample).all():
        error = size * 2.0**-24 + 1e-45
    if (digits := _decimals(sample / _decade(sample))) is not None:
        error = np.maximum(error, 10.0**-digits / 2 * _decade(size + 1e-300))
    if (decimals := _decimals(sample)) is not None:
        error = np.maximum(error, 10.0**-decimals / 2)
    return error


def _decade(size: Floats) -> Floats:
    return np.asarray(10.0 ** np.floor(np.log10(size)))


def _decimals(sample: Floats) -> int | None:
    """The fewest decimals that hold every value."""
    for decimals in range(_MOST_DIGITS):
        scaled = sample * 10.0**decimals
        if (np.abs(scaled - np.rint(scaled)) <= 2e-15 * scaled).all():
            return decimals
    return None
