"""Find regions in which the fitted density has mass but the run has no points.

This is a classifier two-sample test (Lopez-Paz and Oquab 2017, arXiv:1610.06545). A region is
learnt from one half of the points, and counts only if the other half avoids it too. In few
dimensions, a nearest-neighbour test then looks for gaps of any other shape.
"""

import math
from dataclasses import dataclass

import numpy as np

from nestvar.density.regions import PENALTY, Region, candidate_regions, find_slab, whiten
from nestvar.density.two_samples import TwoSamples

_SIGNIFICANT = 7.0  # Independent points reach this log likelihood ratio once in about 1000 tests.
_SEARCH_COST = 5.0  # Each fitted parameter raises that ratio by about 2 through chance alone.
_MOST_REGIONS = 5  # These are enough for a box or a curved cut.
_FEWEST = 20  # A half with fewer points or draws than this has no shape to learn.
_MOST_NEIGHBOUR_AXES = 5  # Beyond this, distances to neighbours show chains rather than gaps.
_LONELIEST = 0.05  # This fraction of the points, the farthest from others, sets what a gap is.


@dataclass(frozen=True, eq=False)
class EmptyRegion:
    """A region, the fitted density's mass in it, and the standard error of that mass."""

    region: Region
    mass: float
    error: float


def find_empty_regions(
    samples: TwoSamples, rng: np.random.Generator, thorough: bool
) -> tuple[list[EmptyRegion], float]:
    """Give the empty regions, and the mass in any further gaps, whose shape is not known.

    A `thorough` search takes several times as long, and is for runs that are known to have a veto.
    """
    found: list[EmptyRegion] = []
    while len(found) < _MOST_REGIONS and (empty := _clearest_empty_region(samples, rng, thorough)):
        found.append(empty)
        inside = (empty.region.contains(places) for places in (samples.draws, samples.points))
        samples = samples.without(*inside)
    return found, _mass_far_from_points(samples)


def _halves(samples: TwoSamples) -> list[tuple[TwoSamples, TwoSamples]]:
    """Give each half with the other, or nothing if they are too small."""
    first, second = samples.half(True), samples.half(False)
    sizes = [len(w) for half in (first, second) for w in (half.expected, half.observed)]
    return [(first, second), (second, first)] if min(sizes) >= _FEWEST else []


def _clearest_empty_region(
    samples: TwoSamples, rng: np.random.Generator, thorough: bool
) -> EmptyRegion | None:
    best, chosen, n_strays = _SIGNIFICANT, None, 0.0
    trials = [
        (region, other, 0.0)
        for own, other in _halves(samples)
        for region in candidate_regions(own, rng)
    ]
    if trials:
        # Half of the points may be too few to find the direction of a thin slab. A search of them
        # all has no held-out points, and so must clear a far higher bar.
        trials.append(
            (find_slab(samples, rng, thorough), samples, _SEARCH_COST * (len(samples.draws) + 4))
        )
    for region, judge, handicap in trials:
        expected = float(judge.expected @ region.contains(judge.draws))
        observed = float(judge.observed @ region.contains(judge.points))
        evidence = _log_likelihood_ratio(expected, observed) - handicap
        if evidence > best and observed * PENALTY < expected:
            best, chosen, n_strays = evidence, region, observed
    if chosen is None:
        return None
    gains = np.append(samples.expected, -PENALTY * samples.observed)
    region = max(
        chosen, chosen.refit(samples), key=lambda one: gains @ one.contains(samples.places)
    )
    n_inside = int(region.contains(samples.draws).sum())
    # The held-out points that strayed inside show how far the region's edge is from the true one.
    at_edge = 2 * (n_strays + 2) / samples.observed.sum() * len(samples.expected)
    error = math.hypot(at_edge, math.sqrt(n_inside)) * samples.mass
    return EmptyRegion(region, n_inside * samples.mass, error)


def _log_likelihood_ratio(expected: float, observed: float) -> float:
    """Weigh a Poisson count that falls short against the one expected."""
    if observed >= expected:
        return 0.0
    return expected - observed + observed * math.log(max(observed, 1e-300) / expected)


def _mass_far_from_points(samples: TwoSamples) -> float:
    """Give the mass that lies farther from one half of the points than the other half does."""
    from scipy.spatial import KDTree

    if len(samples.draws) > _MOST_NEIGHBOUR_AXES:
        return 0.0
    n_expected = n_observed = 0.0
    for own, other in _halves(samples):
        whitening = whiten(own.draws)[1]
        x, n_draws = (whitening @ other.places).T, len(other.expected)
        # A gap is measured in units of the draws' own spacing there.
        gaps = KDTree((whitening @ own.points).T).query(x)[0]
        gaps /= KDTree((whitening @ own.draws).T).query(x, [12])[0][:, 0] + 1e-300
        order = np.argsort(-gaps[n_draws:])
        place = np.cumsum(other.observed[order]).searchsorted(_LONELIEST * other.observed.sum())
        n_expected += other.expected @ (gaps[:n_draws] > gaps[n_draws:][order[place]])
        n_observed += other.observed[order[:place]].sum()
    # The draws are a sample too, and the two halves are not independent, so the bar is higher.
    if _log_likelihood_ratio(n_expected, n_observed) < 2 * _SIGNIFICANT:
        return 0.0
    fraction = (n_expected - n_observed) / samples.expected.sum()
    return float(fraction * samples.mass * len(samples.expected))
