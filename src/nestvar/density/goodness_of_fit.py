"""Test whether the points are spread round a mixture's centres as independent draws would be.

The test is on the first two moments of their directions, and so joins Rayleigh's and Bingham's
tests of uniformity on a sphere (Mardia and Jupp 2000, Directional Statistics).
"""

import numpy as np

from nestvar.density.mixture import Mixture, blocks
from nestvar.support.validation import Floats


def moment_chi_squared(mixture: Mixture, z: Floats, weights: Floats) -> tuple[float, float]:
    """Give the chi-squared distance of weighted points from the mixture, and its mean by chance."""
    ndim, found, expected = len(z), 0.0, 0.0
    by_flow = np.hstack([mixture.responsibilities(block)[1] for block in blocks(z)]) * weights
    for flow, held in zip(mixture.flows, by_flow, strict=True):
        own = held > 0
        with np.errstate(all="ignore"):
            y = np.hstack([flow.forward(block)[1][-1] for block in blocks(z[:, own])])
            directions = np.nan_to_num(y / (np.linalg.norm(y, axis=0) + 1e-300))
        first, second = directions @ held[own], (directions * held[own]) @ directions.T
        second -= np.eye(ndim) * held.sum() / ndim
        # Each of these terms has unit variance for one independent draw.
        found += ndim * first @ first + ndim * (ndim + 2) / 2 * np.sum(second**2)
        expected += (ndim + (ndim - 1) * (ndim + 2) / 2) * held @ held
    return float(found), float(expected)
