"""A distribution that is known only from pairs of unit and physical coordinates along one axis."""

import math

import numpy as np

from nestvar.priors.distributions import Distribution
from nestvar.support.validation import Floats

_MOST_NODES = 2000  # more would follow the rounding of the points, not the transform


class _Interpolated:
    """A monotonic spline of the normal quantile of the CDF, with SciPy's methods."""

    def __init__(self, unit: Floats, x: Floats) -> None:
        from scipy.interpolate import PchipInterpolator
        from scipy.special import ndtri

        self._ends = float(x[0]), float(x[-1])
        self._spline = PchipInterpolator(x, ndtri(unit))

    def support(self) -> tuple[float, float]:
        return self._ends

    def cdf(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        return np.asarray(ndtr(self._spline(np.clip(x, *self._ends))))

    def logpdf(self, x: Floats) -> Floats:
        inside = np.clip(x, *self._ends)
        z, slope = self._spline(inside), np.maximum(self._spline(inside, 1), 1e-300)
        return np.where(inside == x, np.log(slope) - (z**2 + math.log(2 * math.pi)) / 2, -np.inf)


def tabulated(unit: Floats, x: Floats) -> Distribution | None:
    """The distribution between the extreme values of `x`; None unless `x` follows `unit`."""
    is_usable = (unit > 0) & (unit < 1) & np.isfinite(x)
    values, rows = np.unique(x[is_usable], return_index=True)
    if len(values) < max(is_usable.sum() / 2, 10):  # a discrete parameter
        return None
    nodes = np.unique(np.linspace(0, len(values) - 1, _MOST_NODES).astype(int))
    u = unit[is_usable][rows[nodes]]
    u = u if u[-1] > u[0] else 1 - u
    return (
        Distribution("", {}, _Interpolated(u, values[nodes])) if (np.diff(u) >= 0).all() else None
    )
