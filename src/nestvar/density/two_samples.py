"""Pair a run's points with draws from the fitted density, so that their places can be compared.

Where a point lies *on* a contour of the likelihood does not depend on the assumed volumes. The two
samples are therefore weighted alike contour by contour, and differ only within contours.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nestvar.density.axes import log_normal
from nestvar.density.mixture import Mixture, blocks
from nestvar.density.transformed_points import TransformedPoints
from nestvar.support.validation import Floats, Ints, Mask

_N_DRAWS = (
    6000  # These give a region's mass to 0.005 or better, about as well as its edge is known.
)
_MOST_POINTS = 6000  # More points than draws would add little.
_N_CONTOURS = 16  # Within each of this many shells of equal mass, the volumes' bias hardly varies.
_FEWEST_POINTS = 60  # A peak with fewer could not confirm that even a quarter of it is empty.


@dataclass(frozen=True, eq=False)
class TwoSamples:
    """The draws and the points under one peak, in the wrapped cube, weighted as numbers of points.

    `expected` is the number of points that each draw stands for, and `mass` the fitted density's
    mass in one draw. `in_first` splits the points into halves.
    """

    draws: Floats
    expected: Floats
    points: Floats
    observed: Floats
    in_first: Mask
    mass: float

    @cached_property
    def places(self) -> Floats:
        """The draws followed by the points."""
        return np.hstack([self.draws, self.points])

    def half(self, first: bool) -> "TwoSamples":
        """Keep one half of the points, and its own half of the draws."""
        own, drawn = self.in_first == first, slice(int(first), None, 2)
        draws = self.draws[:, drawn], self.expected[drawn]
        points = self.points[:, own], self.observed[own], self.in_first[own]
        return TwoSamples(*draws, *points, 2 * self.mass)

    def without(self, draws: Mask, points: Mask) -> "TwoSamples":
        """Leave these out, and spread the points that the draws stood for over the others."""
        expected = self.expected[~draws]
        expected = expected * self.observed[~points].sum() / max(expected.sum(), 1e-300)
        kept = replace(self, draws=self.draws[:, ~draws], expected=expected)
        left = self.points[:, ~points], self.observed[~points], self.in_first[~points]
        return replace(kept, points=left[0], observed=left[1], in_first=left[2])


def pair_by_peak(
    mixture: Mixture,
    points: TransformedPoints,
    weights: Floats,
    in_first: Mask,
    rng: np.random.Generator,
) -> list[TwoSamples]:
    """Give two samples for each peak. `weights` should make the points a sample of the mixture."""
    from scipy.special import ndtr

    rows, weights = _heavy_rows(weights, rng)
    with np.errstate(all="ignore"):
        drawn = np.clip(np.nan_to_num(mixture.draw(_N_DRAWS, rng)), -8.0, 8.0)
    levels, flows = _levels_and_flows(mixture, points.z[:, rows])
    drawn_levels, drawn_flows = _levels_and_flows(mixture, drawn)
    votes = np.zeros((len(mixture.flows), points.peaks.max() + 2))
    np.add.at(votes, (flows, points.peaks[rows]), weights)
    peak_of_flow = votes[:, : max(1, votes.shape[1] - 1)].argmax(axis=1)
    pairs = []
    for peak in np.unique(peak_of_flow):
        own, own_draws = peak_of_flow[flows] == peak, peak_of_flow[drawn_flows] == peak
        if min(own.sum(), own_draws.sum()) < _FEWEST_POINTS:
            continue
        expected, observed = _match_contours(drawn_levels[own_draws], levels[own], weights[own])
        if observed.sum() >= _FEWEST_POINTS:
            draws, places = ndtr(drawn[:, own_draws]), ndtr(points.z[:, rows[own]])
            halves = in_first[rows[own]]
            pairs.append(TwoSamples(draws, expected, places, observed, halves, 1 / _N_DRAWS))
    return pairs


def _heavy_rows(weights: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
    rows = np.flatnonzero(weights > 1e-3 * (weights @ weights) / weights.sum())
    if len(rows) > _MOST_POINTS:
        rows = np.sort(rng.choice(rows, _MOST_POINTS, replace=False))
    return rows, weights[rows]


def _levels_and_flows(mixture: Mixture, z: Floats) -> tuple[Floats, Ints]:
    """Give ln L as the fit has it, up to a constant, and each point's likeliest flow."""
    parts = [mixture.responsibilities(block) for block in blocks(z)]
    levels = np.concatenate([log_density for log_density, _ in parts]) - log_normal(z)
    return levels, np.concatenate([by_flow.argmax(axis=0) for _, by_flow in parts])


def _match_contours(drawn_levels: Floats, levels: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Give both samples, in each shell between contours, the effective number of its points."""
    edges = np.quantile(drawn_levels, np.arange(1, _N_CONTOURS) / _N_CONTOURS)
    drawn_shells, shells = edges.searchsorted(drawn_levels), edges.searchsorted(levels)
    totals = np.bincount(shells, weights, _N_CONTOURS) + 1e-300
    sizes = totals**2 / (np.bincount(shells, weights**2, _N_CONTOURS) + 1e-300)
    # A shell that is empty as a whole must still be expected to hold points.
    due = np.maximum(sizes, np.median(sizes) / 2)
    expected = due / np.maximum(np.bincount(drawn_shells, minlength=_N_CONTOURS), 1)
    return expected[drawn_shells], weights * (sizes / totals)[shells]
