"""The evidence in modes that a run lost, covered only in part, or held with too few points.

Each cluster of points is extrapolated to its peak by Laplace's approximation. Whatever lies above
the highest point on that peak was never sampled.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nestvar.density.cross_fitting import n_parameters
from nestvar.density.laplace import LaplaceApproximation, extrapolate_slope, fit_laplace
from nestvar.density.transformed_points import TransformedPoints
from nestvar.estimators.vetoes import Vetoes
from nestvar.points.rows import Rows, n_final_live
from nestvar.support.validation import Floats, Ints, Mask

_N_DRAWS = 2000  # These give the part of a peak above a contour to about 1%.
_SHAKY = 1.0  # A larger error in a peak's ln L makes the peak a guess.
_FIRM = 0.2  # A smaller one makes it firm enough to tell which points belong to it.
_NEGLIGIBLE = 1e-4  # A loss below this fraction of Z is not worth a mention.
_MOST_ROWS = 20_000  # A longer run is thinned to about this many rows.
_N_NEAREST = 20  # Chance puts half the mass inside these inside the very nearest once in 500,000.
_NEARLY_NORMAL = 0.02  # With a smaller error in its height, a peak is too regular to be so skewed.
_BULK = 2.5  # Squared radii within this many times sqrt(ndim) of ndim hold about 90% of a peak.
_ONE_SIDED = 0.45  # Points that lack half of a 2-D peak have a mean direction of length 0.64.


@dataclass(frozen=True, eq=False)
class Mode:
    """A cluster's rows, and the peak that they point to, in straightened coordinates.

    `climb` is the rise in ln L from the highest point to the peak. `odds` is the evidence under the
    peak, over the run's Z. `apart` is the part of it above the level at which the cluster stood
    apart from the others, and `lost` the part that the run never reached. `died` says that the
    cluster ended before the run did, and `gap` is a place in the part that it did not reach.
    """

    rows: Ints
    laplace: LaplaceApproximation
    climb: float
    odds: float
    apart: float
    lost: float
    died: bool
    gap: Floats


def modes_of(
    points: TransformedPoints,
    rows: Rows,
    log_z: float,
    rng: np.random.Generator,
    is_live: Mask | None = None,
) -> tuple[Mode, ...]:
    """Find every cluster that has a peak of its own. `is_live` marks the final live points."""
    heights = rows.logl - log_z + points.cube.log_prior
    if is_live is None:
        is_live = np.arange(len(heights)) >= len(heights) - max(1, n_final_live(rows.counts))
    clusters = [np.flatnonzero(points.peaks == peak) for peak in range(points.peaks.max() + 1)]
    found = [mode for own in clusters if (mode := _mode(points, heights, is_live, own, rng))]
    # A mode that died before it stood apart shows only as points too high for the known peaks.
    firm = [mode.laplace for mode in found if mode.laplace.height_error < _FIRM]
    if firm:
        some = np.flatnonzero(heights > -1e90)[:: 1 + len(heights) // _MOST_ROWS]
        known = np.max([laplace.at(points.straightened(some)) for laplace in firm], axis=0)
        strays = some[heights[some] > known + 5 + 0.05 * (heights.max() - known)]
        hidden = _mode(points, heights, is_live, strays, rng)
        found += [hidden] if hidden and hidden.lost and hidden.laplace.height_error < _FIRM else []
    return tuple(found)


def _mode(
    points: TransformedPoints, heights: Floats, is_live: Mask, own: Ints, rng: np.random.Generator
) -> Mode | None:
    laplace, slope = fit_laplace(points.straightened(own), heights[own]), None
    if is_live[own[-1:]].any() and (laplace is None or laplace.height_error > _FIRM):
        slope = extrapolate_slope(points.straightened(own), heights[own])
    laplace = slope or laplace
    if laplace is None:
        return None
    last, drawn = int(own[-1]), laplace.draw(_N_DRAWS, rng)
    is_inside = (np.abs(drawn - 0.5) < 0.5).all(axis=0)
    whole = float(np.exp(min(laplace.log_integral, 700.0)))
    later = points.straightened(slice(last + 1, None, 1 + len(heights) // _MOST_ROWS))
    reached = float(laplace.at(later).max(initial=-np.inf))
    died, climb = not is_live[last], laplace.log_height - float(heights[last])
    if died and reached > heights[last]:
        return None  # The run went on there, so these points are one flank of a living mode.
    levels = np.where(is_inside, laplace.at(drawn), -np.inf)
    odds, apart, lost = (
        whole * float(np.mean(levels > level))
        for level in (-np.inf, heights[own[0]], max(reached, heights[last]))
    )
    if laplace.height_error > _SHAKY:  # It is then taken to have kept its share of the points.
        n_rivals = int(np.sum(points.peaks[own[0] : last] >= 0)) - len(own)
        most = len(own) / max(n_rivals, len(own))
        odds, apart, lost = min(odds, most), min(apart, most) * died, min(lost, most)
    gap = laplace.centre
    if not died:
        places = points.straightened(own[-_MOST_ROWS:])
        nearest = heights[own] if slope else np.sort(laplace.at(places))
        is_rising = slope is not None or climb > 2 * laplace.height_error
        if not (is_rising and _stops_short(levels, nearest, reached)):
            missing, gap = _missing_side(laplace, places, drawn[:, is_inside])
            lost = odds * missing
    return Mode(own, laplace, climb, odds, apart, lost * (lost > _NEGLIGIBLE), died, gap)


def _stops_short(levels: Floats, of_points: Floats, reached: float) -> bool:
    """Say whether the points, whose levels on a peak are in order, end well below its top.

    In a mode that was covered, the mass above the k-th highest point grows as k does.
    """
    n_above = np.sum(levels > max(reached, of_points[-1]))
    return bool(n_above > max(10, np.sum(levels > of_points[-_N_NEAREST:][0]) / 2))


def _missing_side(
    laplace: LaplaceApproximation, places: Floats, drawn: Floats
) -> tuple[float, Floats]:
    """Give the fraction of a peak that lies on a side with no points, and a place on that side."""
    offsets = [np.linalg.solve(laplace.root, x - laplace.centre[:, None]) for x in (places, drawn)]
    in_bulk = [np.abs(np.sum(x * x, axis=0) - len(x)) < _BULK * len(x) ** 0.5 for x in offsets]
    if laplace.height_error > _NEARLY_NORMAL or min(map(np.sum, in_bulk)) < 2 * _N_NEAREST:
        return 0.0, laplace.centre
    own, due = (
        np.mean(x[:, kept] / (np.linalg.norm(x[:, kept], axis=0) + 1e-300), axis=1)
        for x, kept in zip(offsets, in_bulk, strict=True)
    )
    shortfall = float(np.linalg.norm(due - own))
    if shortfall < _ONE_SIDED:
        return 0.0, laplace.centre
    return min(shortfall, 1.0), laplace.centre + laplace.root @ (due - own) / shortfall


def without_vetoed_slopes(
    modes: tuple[Mode, ...], points: TransformedPoints, vetoes: Vetoes, rng: np.random.Generator
) -> tuple[Mode, ...]:
    """Clear the loss of each mode whose points climbed until they met the edge of a veto."""

    def is_stopped(mode: Mode) -> bool:
        # The highest points press against the edge, which therefore faces the gap.
        top, root = points.straightened(mode.rows[-_N_NEAREST:]), mode.laplace.root
        normal = np.linalg.solve(root.T, np.linalg.solve(root, mode.gap - top.mean(axis=1)))
        edge = float((normal @ top).max())
        return vetoes.explain(lambda unit: normal @ points.axes.straighten(unit) - edge, rng)

    return tuple(replace(m, lost=0.0) if m.lost and is_stopped(m) else m for m in modes)


def without_vetoed_peaks(
    modes: tuple[Mode, ...], points: TransformedPoints, is_vetoed: Callable[[Floats], Mask]
) -> tuple[Mode, ...]:
    """Clear the loss of each mode whose gap lies in a vetoed region of the unit cube."""

    def is_cut(mode: Mode) -> bool:
        return bool(is_vetoed(points.axes.unstraighten(mode.gap[:, None]))[0])

    return tuple(replace(m, lost=0.0) if m.lost and is_cut(m) else m for m in modes)


def lost_modes(modes: tuple[Mode, ...]) -> tuple[Mode, ...]:
    """Give the modes whose peaks the run did not reach, the largest loss first."""
    return tuple(sorted((mode for mode in modes if mode.lost), key=lambda mode: -mode.lost))


def weight_of_thin_modes(
    points: TransformedPoints,
    modes: tuple[Mode, ...],
    posterior_weights: Floats,
    fitted_weights: Floats,
    log_s: float,
) -> float:
    """Give the evidence, over the measured Z, in modes with too few points to pin down their fit.

    Such a mode may weigh little in the run, so the error of its fit is set against all that it may
    hold.
    """
    n_peaks, scale = points.peaks.max() + 1, np.exp(log_s)
    if n_peaks == 1 and len(modes) < 2:
        return float(sum(mode.lost for mode in modes) * scale)
    extrapolated = {int(points.peaks[mode.rows[-1]]) for mode in modes}
    clusters = [(mode.rows, mode.apart * scale, mode.lost * scale) for mode in modes]
    others = {*range(n_peaks)} - extrapolated
    clusters += [(np.flatnonzero(points.peaks == peak), 0.0, 0.0) for peak in others]
    missing = variance = 0.0
    for own, due, lost in clusters:
        weights = posterior_weights[own]
        held = weights.sum()
        if not held > 1e-100:
            missing += due
            continue
        mismatch = np.abs(weights - fitted_weights[own]).sum() / held
        thinness = min(1.0, 4 * n_parameters(len(points.z)) * np.sum((weights / held) ** 2))
        fit_error = min(1.0, 5 * mismatch**1.5) * thinness**2
        # The modes' own errors are independent, but what the run lacks is always too little.
        missing += max(lost, (due - held) * fit_error)
        variance += (held * fit_error) ** 2
    return float(np.sqrt(missing**2 + variance))


def extinction_risk(points: TransformedPoints, rows: Rows, posterior_weights: Floats) -> float:
    """Give the part of Z expected in modes like those seen, but which died too early to be seen.

    A mode's live count makes a random walk, so that one of k points is gone after t e-folds of
    volume with a chance of about exp(-k / t).
    """
    totals = np.bincount(points.peaks + 1, posterior_weights)[1:]
    if len(totals) < 2 or not totals.sum() > 0:
        return 0.0
    walked = np.cumsum(1.0 / rows.counts**2.0)  # This is t / n.
    starts = [int(np.argmax(points.peaks == peak)) for peak in range(len(totals))]
    since = np.maximum(posterior_weights @ walked - walked[starts], 1e-12)
    totals = totals / totals.sum()
    return float(totals @ np.exp(-totals / since))
