"""A run's points made ready for a density: on unbounded axes, and sorted under their peaks."""

from dataclasses import dataclass

import numpy as np

from nestvar.density.axes import Axes, choose_axes, log_normal
from nestvar.density.clusters import peaks_of, without_fragments
from nestvar.density.coordinates import Cube, NoDensityError
from nestvar.support.validation import Floats, Ints

_MOST_AXES = 60  # Beyond this, one component has more parameters than a fit can afford.
_MOST_CLUSTERED = 20_000  # More points than this show no further peaks, and only cost time.


@dataclass(frozen=True, eq=False)
class TransformedPoints:
    """The points of `cube` at their coordinates `z` on the unbounded `axes`.

    `log_prior` is the prior's density on those axes. `peaks` gives the peak that each point lies
    under, from 0 for the highest, and -1 below the level at which peaks join.
    """

    cube: Cube
    axes: Axes
    z: Floats
    log_prior: Floats
    peaks: Ints

    def straightened(self, rows: Ints | slice) -> Floats:
        """Give these points in the coordinates in which peaks are sought."""
        return self.axes.straighten(self.cube.unit[:, rows])


def transform_points(
    cube: Cube, logl: Floats, weights: Floats, axes: Axes | None = None
) -> TransformedPoints:
    """Transform and cluster points that are in order of `logl`, with these posterior weights."""
    if len(cube.unit) > _MOST_AXES:
        raise NoDensityError(f"a density in over {_MOST_AXES} dimensions is out of reach")
    axes = axes or choose_axes(cube.unit, weights)
    z = axes.from_cube(cube.unit)
    # A plateau's points are in no order of height, and can hold no peak but the highest.
    first = int(logl.searchsorted(logl[0], "right")) if logl[0] == logl[1] < logl[-1] else 0
    first = max(first, int(logl.searchsorted(-np.inf, "right")))
    rows = np.arange(len(logl) - 1, first - 1, -1 - len(logl) // _MOST_CLUSTERED)[::-1]
    straight, peaks = axes.straighten(cube.unit[:, rows]), np.full(len(logl), -1)
    peaks[rows] = without_fragments(straight, peaks_of(straight))
    return TransformedPoints(cube, axes, z, cube.log_prior + log_normal(z), peaks)
