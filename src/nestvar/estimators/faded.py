"""The evidence in modes that a run held too thinly, or lost while their ln L was still climbing."""

from dataclasses import dataclass

import numpy as np

from nestvar.density.coordinates import bounded
from nestvar.density.search import n_parameters
from nestvar.density.summits import Summit, summit_of
from nestvar.density.terrain import Terrain
from nestvar.points.rows import Rows, n_final_live
from nestvar.validation import Floats, Ints

_DRAWS = 2000
_SHAKY = 1.0  # a larger error in a summit's ln L makes it a guess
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
    summit: Summit
    climb: float
    odds: float
    lost: float


def modes_of(
    terrain: Terrain, rows: Rows, log_z: float, rng: np.random.Generator
) -> tuple[Mode, ...]:
    """Every cluster that has a peak of its own."""
    heights = rows.logl - log_z + terrain.cube.log_prior
    clusters = [np.flatnonzero(terrain.peaks == peak) for peak in range(terrain.peaks.max() + 1)]
    found = [mode for own in clusters if (mode := _mode(terrain, rows, heights, own, rng))]
    # A mode that died before it stood apart shows only as points too high for the known peaks.
    firm = [mode.summit for mode in found if mode.summit.doubt < _FIRM]
    if firm:
        some = np.flatnonzero(heights > -1e90)[:: 1 + len(heights) // _MOST_ROWS]
        unit = bounded(terrain.z[:, some], terrain.turns)
        known = np.max([summit.at(unit) for summit in firm], axis=0)
        strays = some[heights[some] > known + 5 + 0.05 * (heights.max() - known)]
        hidden = _mode(terrain, rows, heights, strays, rng)
        found += [hidden] if hidden and hidden.lost and hidden.summit.doubt < _FIRM else []
    return tuple(found)


def _mode(
    terrain: Terrain, rows: Rows, heights: Floats, own: Ints, rng: np.random.Generator
) -> Mode | None:
    summit = summit_of(bounded(terrain.z[:, own], terrain.turns), heights[own])
    if summit is None:
        return None
    last, drawn = int(own[-1]), summit.draw(_DRAWS, rng)
    is_inside = (np.abs(drawn - 0.5) < 0.5).all(axis=0)
    whole = float(np.exp(min(summit.log_integral, 700.0)))
    odds, lost = whole * float(is_inside.mean()), 0.0
    if last < len(heights) - max(1, n_final_live(rows.counts)):
        later = terrain.z[:, last + 1 :: 1 + len(heights) // _MOST_ROWS]
        if (summit.at(bounded(later, terrain.turns)) > heights[last]).any():
            return None  # the run went on there: these points are one flank of a living mode
        lost = whole * float(np.mean(is_inside & (summit.at(drawn) > heights[last])))
    if summit.doubt > _SHAKY:  # then it is taken to have kept its share of the points, at most
        n_rivals = int(np.sum(terrain.peaks[own[0] : last] >= 0)) - len(own)
        most = len(own) / max(n_rivals, len(own))
        odds, lost = min(odds, most), min(lost, most)
    climb = summit.log_height - float(heights[last])
    return Mode(own, summit, climb, odds, lost * (lost > _NEGLIGIBLE))


def faded(modes: tuple[Mode, ...]) -> tuple[Mode, ...]:
    """Those that died out on their way up, the largest first."""
    return tuple(sorted((mode for mode in modes if mode.lost), key=lambda mode: -mode.lost))


def unsettled(
    terrain: Terrain, modes: tuple[Mode, ...], shares: Floats, matched: Floats, log_s: float
) -> float:
    """The evidence, over the measured Z, in modes with too few points to pin down their fit.

    Such a mode may weigh little in the run, so its own misfit is set against all that it may hold.
    """
    n_peaks, scale, total = terrain.peaks.max() + 1, np.exp(log_s), 0.0
    if n_peaks == 1 and len(modes) < 2:
        return 0.0
    summed = {int(terrain.peaks[mode.rows[-1]]) for mode in modes}
    clusters = [(mode.rows, mode.odds * scale, mode.lost * scale) for mode in modes]
    clusters += [(np.flatnonzero(terrain.peaks == k), 0, 0) for k in {*range(n_peaks)} - summed]
    for own, odds, lost in clusters:
        held = shares[own].sum()
        if not held > 1e-100:
            total += odds
            continue
        misfit = np.abs(shares[own] - matched[own]).sum() / held
        thinness = min(1.0, 4 * n_parameters(len(terrain.z)) * np.sum((shares[own] / held) ** 2))
        total += max(lost, max(odds, held) * min(1.0, 5 * misfit**1.5) * thinness**2)
    return float(total)


def extinction_risk(terrain: Terrain, rows: Rows, shares: Floats) -> float:
    """The share of Z expected in modes like those seen, but which died out too early to be seen.

    A mode's live count drifts at random, so that one of k points is gone after t e-folds of
    volume with a chance of about exp(-k / t).
    """
    totals = np.bincount(terrain.peaks + 1, shares)[1:]
    if len(totals) < 2 or not totals.sum() > 0:
        return 0.0
    drifted = np.cumsum(1.0 / rows.counts**2.0)  # t / n
    starts = [int(np.argmax(terrain.peaks == peak)) for peak in range(len(totals))]
    since = np.maximum(shares @ drifted - drifted[starts], 1e-12)
    totals /= totals.sum()
    return float(totals @ np.exp(-totals / since))
