"""The likelihood profile, extrapolated (Hu, Baryshnikov and Handley 2024, arXiv:2312.00294).

Near a Gaussian peak in d dimensions, ln L = a - b X^(2/d). That profile is fitted to the live
points and the latest dead ones, and followed inwards until the live points hold little of Z.

The fit uses the exact likelihood of nested sampling. Under the profile, the prior volume inside a
contour is proportional to (a - ln L)^(d/2), and each death shrinks its logarithm by an exponential
variable. For a given peak a, the best d then has a closed form, which leaves one axis to search.
"""

import math
from dataclasses import dataclass

import numpy as np

from nestvar.points.rows import rows_of
from nestvar.run import Run
from nestvar.support.logspace import logsumexp, normalised
from nestvar.support.validation import Floats, Ints

# A run ends when its live points hold this much of Z, which is near where dlogz=0.1 stops dynesty.
FINAL_LIVE_FRACTION = 0.05
# The fit takes the live points and as many dead ones, but at least this many points in all.
WINDOW = 200
# Fewer distinct likelihoods than this say nothing of the profile's curvature.
FEWEST_POINTS = 30
# More contours than this add to the time of the fit, and not to its precision.
MOST_CONTOURS = 300
# A tie among this fraction of the live points is a plateau, and the fit starts above it.
PLATEAU_FRACTION = 0.1
# Points this far below the best, in ln L or in multiples of the window's median drop, have been
# given a penalty such as -1e30 in place of zero likelihood.
LARGEST_SPAN, OUTLIER_FACTOR = 1e100, 1e3
# The heights of the peak above the best point that are tried, over the window's range in ln L.
PEAK_HEIGHTS = np.geomspace(1e-6, 1e3, 160)
# The prior on d is log-normal, with these widths below and above the number of parameters. Many
# parameters may be unconstrained or derived, but d seldom exceeds their number for long.
DIMENSION_WIDTHS = (1.0, 0.3)
# Without positions, the prior is centred on a typical model and is wide on both sides.
TYPICAL_DIMENSION, UNKNOWN_DIMENSION_WIDTHS = 8, (1.0, 1.0)
# A likelihood is seldom Gaussian all the way in. The range allows for these errors, downwards and
# upwards, in ln of the remaining depth. They were set on the study's tuning problems.
PROFILE_ERRORS = (0.25, 0.5)
# Until ln X has fallen by this much, the profile shows the prior's shape and not the peak's.
LEAST_DEPTH = 1.0
# The range is meant to hold in nine runs of ten.
QUANTILES = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class Extrapolation:
    """The rest of one sequence of dead points.

    The profile starts at the contour `logl`, once the lowest `n_passed` live points have died.
    A depth is -ln X counted from there, and `depths` are the `QUANTILES` of that at the end.
    """

    logl: float
    rise: float  # from `logl` to the peak
    half_dimension: float
    depths: tuple[float, float, float]
    n_live: int
    n_passed: int

    @property
    def n_deaths(self) -> Ints:
        """The deaths still to come, at each of the `QUANTILES`."""
        return np.asarray(self.n_passed + np.ceil(self.n_live * np.array(self.depths)), np.int64)

    def logl_at(self, depths: Floats) -> Floats:
        """Return ln L on the fitted profile."""
        return np.asarray(self.logl - self.rise * np.expm1(-depths / self.half_dimension))


def extrapolate(run: Run, n_parameters: int | None) -> Extrapolation | None:
    """Fit the profile to a run with one sequence of dead points. Return None if none fits."""
    rows, n_dead = rows_of(run), len(run.logl)
    n_live = len(run.live_logl) or int(run.n_live[-1])
    first = _first_row_to_fit(rows.logl, max(len(run.live_logl) + n_live, WINDOW), n_live)
    start = max(first, n_dead - 1)  # the row from which the profile is followed
    log_volumes = -np.cumsum(np.log1p(1 / rows.counts[: start + 1]))
    if len(np.unique(rows.logl[first:])) < FEWEST_POINTS or -log_volumes[-1] < LEAST_DEPTH:
        return None
    peaks, half_dimensions, log_likelihoods = _fit(rows.logl[first:], rows.counts[first:])
    probabilities = normalised(log_likelihoods + _log_prior(2 * half_dimensions, n_parameters))

    log_weights = rows.logl[: start + 1] - rows.logl[start] - np.log(rows.counts[: start + 1])
    log_z_so_far = logsumexp(log_weights + log_volumes - log_volumes[-1])
    rises = peaks + (rows.logl[-1] - rows.logl[start])
    depths = _final_depths(rises, half_dimensions, log_z_so_far)

    order = np.argsort(depths, kind="stable")
    places = np.cumsum(probabilities[order]).searchsorted(QUANTILES)
    low, middle, high = order[places]
    return Extrapolation(
        float(rows.logl[start]),
        float(rises[middle]),
        float(half_dimensions[middle]),
        _widened(depths[low], depths[middle], depths[high], -log_volumes[-1]),
        n_live,
        start + 1 - n_dead,
    )


def _first_row_to_fit(logl: Floats, n_wanted: int, n_live: int) -> int:
    """Return where the window starts. It holds no zero likelihood, plateau or penalty value."""
    first = max(len(logl) - n_wanted, int(logl.searchsorted(logl[-1] - LARGEST_SPAN)))
    ends = logl.searchsorted(logl[first:], "right")
    on_plateau = ends - logl.searchsorted(logl[first:]) > max(2, PLATEAU_FRACTION * n_live)
    first = int(ends[on_plateau].max(initial=first))
    median_drop = logl[-1] - logl[(first + len(logl) - 1) // 2]
    return max(first, int(logl.searchsorted(logl[-1] - OUTLIER_FACTOR * median_drop)))


def _fit(logl: Floats, counts: Ints) -> tuple[Floats, Floats, Floats]:
    """Return trial heights of the peak above the best point, with each one's d/2 and ln likelihood.

    The m deaths between two contours shrink ln X by a gamma variable of shape m.
    """
    depths = np.cumsum(1 / counts)
    spaced = depths.searchsorted(np.linspace(depths[0], depths[-1], MOST_CONTOURS))
    contours = np.unique(logl.searchsorted(logl[spaced], "right") - 1)
    deaths = np.diff(contours)
    span = logl[-1] - logl[0]
    below_peak = PEAK_HEIGHTS[:, None] + (logl[-1] - logl[contours[1:]]) / span
    steps = np.log1p(np.diff(logl[contours]) / span / below_peak)
    half_dimensions = deaths.sum() / (steps @ (deaths / np.diff(depths[contours])))
    log_likelihoods = (
        deaths.sum() * np.log(half_dimensions)
        + np.log(steps) @ (deaths - 1)
        - np.log(below_peak).sum(axis=1)
    )
    return PEAK_HEIGHTS * span, half_dimensions, log_likelihoods


def _log_prior(dimensions: Floats, n_parameters: int | None) -> Floats:
    below, above = DIMENSION_WIDTHS if n_parameters else UNKNOWN_DIMENSION_WIDTHS
    excess = np.log(dimensions / (n_parameters or TYPICAL_DIMENSION))
    return np.asarray(-0.5 * (excess / np.where(excess < 0, below, above)) ** 2)


def _final_depths(rises: Floats, half_dimensions: Floats, log_z_so_far: float) -> Floats:
    """Return the depth at which each profile ends. Z is in units of L X at the present contour."""
    rise, shape = rises[:, None], half_dimensions[:, None]
    # In depth, the posterior peaks at shape * ln(rise / shape) with a width of sqrt(shape). Its
    # inner tail falls only as exp(-depth), hence the 8 e-folds more.
    start = np.maximum(0, shape * np.log(rise / shape) - 5 * np.sqrt(shape))
    step = (11 * np.sqrt(shape) + 8) / 100
    depths = start + step * (np.arange(100) + 0.5)
    # Measured from the peak's ln L, so that a huge rise costs no digits.
    log_weights = np.log(step) - depths - np.exp(np.log(rise) - depths / shape)
    log_before = log_z_so_far - rise
    top = np.maximum(log_weights.max(axis=1, keepdims=True), log_before)
    weights = np.exp(log_weights - top) + np.finfo(float).tiny
    inside = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
    final = FINAL_LIVE_FRACTION * (inside[:, :1] + np.exp(log_before - top))
    steps_taken = np.clip(inside - final, 0, weights) / weights
    return np.asarray((start + step * steps_taken.sum(axis=1, keepdims=True))[:, 0])


def _widened(low: float, middle: float, high: float, so_far: float) -> tuple[float, float, float]:
    """Add the profile's own error to that of the fit, in quadrature on a logarithmic scale.

    Early contours are cut by the prior's edges, which makes d too low and the end too near. So
    the upward error grows when the depth to come exceeds the depth so far.
    """
    if middle == 0:
        return 0.0, 0.0, float(high)
    down = math.hypot(math.log(middle / low), PROFILE_ERRORS[0]) if low > 0 else math.inf
    up = math.hypot(math.log(high / middle), PROFILE_ERRORS[1] * max(1, middle / so_far) ** 0.5)
    up = min(up, 10.0)  # such a range is useless already, and a wider one could overflow
    return float(middle * math.exp(-down)), float(middle), float(middle * math.exp(up))
