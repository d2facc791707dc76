"""Call a user's prior transform, and validate what their likelihood returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nestvar.support.validation import Floats, InputError


def transformed(prior_transform: Callable[[Any], Any], unit: Floats, vectorized: bool) -> Floats:
    """The parameters at each row of `unit`."""
    unit = np.array(unit, order="C")  # dynesty's own examples transform in place
    if vectorized:
        found = np.asarray(prior_transform(unit), dtype=float)
    else:
        found = np.array([np.array(prior_transform(u), float, ndmin=1) for u in unit])
    if found.ndim != 2 or len(found) != len(unit):
        raise InputError(
            f"prior_transform gave the shape {found.shape} for {len(unit)} points; it must give "
            "one vector for each"
        )
    return found


def checked_logl(values: Any, n_points: int, point_at: Callable[[int], Floats]) -> Floats:
    """One ln L for each point. `point_at` gives the parameters of a row, for the message."""
    logl = np.asarray(values, dtype=float)
    if logl.size != n_points:
        raise InputError(
            f"log_likelihood gave the shape {logl.shape} for {n_points} points; it must give one "
            "number for each"
        )
    logl = logl.reshape(-1)
    if not logl.max() < np.inf:
        row = int(np.argmin(logl < np.inf))
        raise InputError(
            f"log_likelihood is {'NaN' if np.isnan(logl[row]) else '+inf'} at the point "
            f"{point_at(row).tolist()}; return -inf where the likelihood is zero"
        )
    return logl
