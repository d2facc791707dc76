"""The mass that the fitted density has where the run has no points, and what that does to ln Z."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nestvar.density.axes import Axes
from nestvar.density.empty_regions import find_empty_regions
from nestvar.density.mixture import Mixture
from nestvar.density.regions import Region
from nestvar.density.transformed_points import TransformedPoints
from nestvar.density.two_samples import pair_by_peak
from nestvar.estimators.vetoes import Vetoes
from nestvar.support.validation import Floats, Mask

_CLIFF = 0.1  # A point whose likelihood is below this fraction of the fit's lies beyond a cliff.
_SHAPE_ERROR = 0.05  # A slab or a quadric misses about this fraction of a veto of another shape.
_GAP_FACTOR = 2.0  # The nearest-neighbour test sees only the middle of a gap, about half of it.
_UNSEEN_POINTS = 3.0  # A known veto may take this many points' worth of the posterior unnoticed.
_UNSEEN_BESIDE_CUT = 14.0  # Where one cut crosses it, another just too small to confirm is likely.


@dataclass(frozen=True, eq=False)
class UncoveredMass:
    """The fitted density's mass in vetoed regions, and in those empty for no known cause.

    `error` is what the two leave uncertain in ln Z. `is_vetoed` says which points of the unit cube
    lie in a vetoed region, and `beyond_cliff` which of the run's rows lie in any empty one.
    """

    vetoed: float
    unexplained: float
    error: float
    is_vetoed: Callable[[Floats], Mask]
    beyond_cliff: Mask


def visit_weights(posterior_weights: Floats, log_fitted: Floats) -> Floats:
    """Weigh the points as a sample of the fit, with next to nothing for those beyond a cliff."""
    weights = np.minimum(
        _on_posterior_scale(posterior_weights, log_fitted), posterior_weights / _CLIFF
    )
    return np.asarray(weights / weights.sum())


def _on_posterior_scale(posterior_weights: Floats, log_fitted: Floats) -> Floats:
    """Scale the fit's weights to the posterior's by their median ratio, which no cliff can sway."""
    heavy = posterior_weights > 0.01 * (posterior_weights @ posterior_weights)
    offset = np.median(log_fitted[heavy] - np.log(posterior_weights[heavy]))
    return np.asarray(np.exp(np.minimum(log_fitted - offset, 600.0)))


def find_uncovered_mass(
    mixture: Mixture,
    points: TransformedPoints,
    posterior_weights: Floats,
    log_fitted: Floats,
    in_first: Mask,
    vetoes: Vetoes,
    rng: np.random.Generator,
) -> UncoveredMass:
    """Compare the mixture with the points. `log_fitted` is ln of each row's term in S."""
    weights = visit_weights(posterior_weights, log_fitted)
    fitted = _on_posterior_scale(posterior_weights, log_fitted)
    low_rows = np.flatnonzero(_CLIFF * fitted > posterior_weights)
    low_places = points.axes.wrap(points.cube.unit[:, low_rows])
    beyond_cliff, cuts = np.zeros(len(weights), dtype=bool), []
    vetoed = unexplained = variance = 0.0
    for samples in pair_by_peak(mixture, points, weights, in_first, rng):
        regions, in_gaps = find_empty_regions(samples, rng, vetoes.exist)
        unexplained += _GAP_FACTOR * in_gaps
        for empty in regions:
            inside = low_rows[empty.region.contains(low_places)]
            beyond_cliff[inside] = True
            # A point in the region, with a likelihood far below the fit's, shows a cliff directly.
            is_seen = np.minimum(fitted[inside], empty.mass / 4).sum() >= empty.mass / 2
            if is_seen or vetoes.explain(_depth_in_cube(empty.region, points.axes), rng):
                cuts.append(empty.region)
                vetoed += empty.mass
                variance += empty.error**2 + (_SHAPE_ERROR * empty.mass) ** 2
            else:
                unexplained += empty.mass
    left = max(1 - vetoed, 1e-3)
    scattered = 0.0 if cuts else vetoes.scattered_fraction(rng)
    error = math.hypot(
        math.sqrt(variance) / left,
        math.log1p(-min(unexplained / left, 0.999)),
        math.log1p(-min(scattered, 0.999)),
        _UNSEEN_POINTS * float(weights @ weights) * vetoes.exist,
        _UNSEEN_BESIDE_CUT * float(weights @ weights) * bool(cuts),
    )

    def is_vetoed(unit: Floats) -> Mask:
        inside = [cut.contains(points.axes.wrap(unit)) for cut in cuts]
        return np.asarray(np.any([np.zeros(unit.shape[1], dtype=bool), *inside], axis=0))

    return UncoveredMass(1 - left, unexplained / left, error, is_vetoed, beyond_cliff)


def _depth_in_cube(region: Region, axes: Axes) -> Callable[[Floats], Floats]:
    return lambda unit: region.depth(axes.wrap(unit))
