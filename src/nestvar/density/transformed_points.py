"""A run's points made ready for a density: on unbounded axes, and sorted under their peaks."""

from dataclasses import dataclass

import numpy as np

from nestvar.density import coordinates
from nestvar.density.clusters import peaks_of, without_fragments
from nestvar.density.coordinates import Cube, NoDensityError
from nestvar.support.validation import Floats, Ints

_MOST_AXES = 60
_MOST_CLUSTERED = 20_000


@dataclass(frozen=True, eq=False)
class TransformedPoints:
    """`log_prior` is the prior's density on the axes `z`, which are the turned `cube`'s."""

    cube: Cube
    shifts: Floats
    z: Floats
    log_prior: Floats
    peaks: Ints


def transform_points(
    cube: Cube, logl: Floats, shares: Floats, shifts: Floats | None = None
) -> TransformedPoints:
    """Survey points that are in order of `logl`, with these shares of the posterior."""
    if len(cube.unit) > _MOST_AXES:
        raise NoDensityError(f"a density in over {_MOST_AXES} dimensions is out of reach")
    shifts = coordinates.choose_periodic_shifts(cube.unit, shares) if shifts is None else shifts
    z = coordinates.unbounded(cube.unit, shifts)
    # A plateau's points are in no order of height, and can hold no peak but the highest.
    first = int(logl.searchsorted(logl[0], "right")) if logl[0] == logl[1] < logl[-1] else 0
    first = max(first, int(logl.searchsorted(-np.inf, "right")))
    rows = np.arange(len(logl) - 1, first - 1, -1 - len(logl) // _MOST_CLUSTERED)[::-1]
    unit, peaks = coordinates.bounded(z[:, rows], shifts), np.full(len(logl), -1)
    peaks[rows] = without_fragments(unit, peaks_of(unit))
    return TransformedPoints(cube, shifts, z, cube.log_prior + coordinates.log_normal(z), peaks)
