"""The evidence in modes that a run held too thinly, or lost while their ln L was still climbing."""

from dataclasses import dataclass

import numpy as np

from nestvar.density.cross_fitting import n_parameters
from nestvar.density.laplace import LaplaceApproximation, fit_laplace
from nestvar.density.transformed_points import TransformedPoints
from nestvar.points.rows import Rows, n_final_live
from nestvar.support.validation import Floats, Ints

_DRAWS = 2000
_SHAKY = 1.0  # a larger error in a laplace's ln L makes it a guess
_FIRM = 0.2
_NEGLIGIBLE = 1e-4
_MOST_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Mode:
    """A cluster's rows, and the peak that they point to.

    `odds` is the evidence under that peak, over the run's Z. `lost` is the part of it above the
    last point, if the cluster died out.
    """

    rows: Ints
    laplace: LaplaceApproximation
    climb: float
    odds: float
    lost: float


def modes_of(
    points: TransformedPoints, rows: Rows, log_z: float, rng: np.random.Generator
) -> tuple[Mode, ...]:
    """Every cluster that has a peak of its own."""
    heights = rows.logl - log_z + points.cube.log_prior
    clusters = [np.flatnonzero(points.peaks == peak) for peak in range(points.peaks.max() + 1)]
    found = [mode for own in clusters if (mode := _mode(points, rows, heights, own, rng))]
    # A mode that died before it stood apart shows only as points too high for the known peaks.
    firm = [mode.laplace for mode in found if mode.laplace.height_error < _FIRM]
    if firm:
        some = np.flatnonzero(heights > -1e90)[:: 1 + len(heights) // _MOST_ROWS]
        unit = points.straightened(some)
        known = np.max([laplace.at(unit) for laplace in firm], axis=0)
        strays = some[heights[some] > known + 5 + 0.05 * (heights.max() - known)]
        hidden = _mode(points, rows, heights, strays, rng)
        found += [hidden] if hidden and hidden.lost and hidden.laplace.height_error < _FIRM else []
    return tuple(found)


def _mode(
    points: TransformedPoints, rows: Rows, heights: Floats, own: Ints, rng: np.random.Generator
) -> Mode | None:
    laplace = fit_laplace(points.straightened(own), heights[own])
    if laplace is None:
        return None
    last, drawn = int(own[-1]), laplace.draw(_DRAWS, rng)
    is_inside = (np.abs(drawn - 0.5) < 0.5).all(axis=0)
    whole = float(np.exp(min(laplace.log_integral, 700.0)))
    odds, lost = whole * float(is_inside.mean()), 0.0
    if last < len(heights) - max(1, n_final_live(rows.counts)):
        later = points.straightened(slice(last + 1, None, 1 + len(heights) // _MOST_ROWS))
        if (laplace.at(later) > heights[last]).any():
            return None  # the run went on there: these points are one flank of a living mode
        lost = whole * float(np.mean(is_inside & (laplace.at(drawn) > heights[last])))
    if (
        laplace.height_error > _SHAKY
    ):  # then it is taken to have kept its share of the points, at most
        n_rivals = int(np.sum(points.peaks[own[0] : last] >= 0)) - len(own)
        most = len(own) / max(n_rivals, len(own))
        odds, lost = min(odds, most), min(lost, most)
    climb = laplace.log_height - float(heights[last])
    return Mode(own, laplace, climb, odds, lost * (lost > _NEGLIGIBLE))


def lost_modes(modes: tuple[Mode, ...]) -> tuple[Mode, ...]:
    """Those that died out on their way up, the largest first."""
    return tuple(sorted((mode for mode in modes if mode.lost), key=lambda mode: -mode.lost))


def unsettled(
    points: TransformedPoints,
    modes: tuple[Mode, ...],
    shares: Floats,
    matched: Floats,
    log_s: float,
) -> float:
    """The evidence, over the measured Z, in modes with too few points to pin down their fit.

    Such a mode may weigh little in the run, so its own misfit is set against all that it may hold.
    """
    n_peaks, scale, total = points.peaks.max() + 1, np.exp(log_s), 0.0
    if n_peaks == 1 and len(modes) < 2:
        return 0.0
    summed = {int(points.peaks[mode.rows[-1]]) for mode in modes}
    clusters = [(mode.rows, mode.odds * scale, mode.lost * scale) for mode in modes]
    clusters += [(np.flatnonzero(points.peaks == k), 0, 0) for k in {*range(n_peaks)} - summed]
    for own, odds, lost in clusters:
        held = shares[own].sum()
        if not held > 1e-100:
            total += odds
            continue
        misfit = np.abs(shares[own] - matched[own]).sum() / held
        thinness = min(1.0, 4 * n_parameters(len(points.z)) * np.sum((shares[own] / held) ** 2))
        total += max(lost, max(odds, held) * min(1.0, 5 * misfit**1.5) * thinness**2)
    return float(total)


def extinction_risk(points: TransformedPoints, rows: Rows, shares: Floats) -> float:
    """The share of Z expected in modes like those seen, but which died out too early to be seen.

    A mode's live count drifts at random, so that one of k points is gone after t e-folds of
    volume with a chance of about exp(-k / t).
    """
    totals = np.bincount(points.peaks + 1, shares)[1:]
    if len(totals) < 2 or not totals.sum() > 0:
        return 0.0
    drifted = np.cumsum(1.0 / rows.counts**2.0)  # t / n
    starts = [int(np.argmax(points.peaks == peak)) for peak in range(len(totals))]
    since = np.maximum(shares @ drifted - drifted[starts], 1e-12)
    totals /= totals.sum()
    return float(totals @ np.exp(-totals / since))
