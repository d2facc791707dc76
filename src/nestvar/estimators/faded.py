"""The evidence in modes whose last live point died while their ln L was still climbing."""

from dataclasses import dataclass

import numpy as np

from nestvar.density.coordinates import bounded
from nestvar.density.summits import Summit, summit_of
from nestvar.density.terrain import Terrain
from nestvar.points.rows import Rows, n_final_live
from nestvar.validation import Floats

_DRAWS = 2000
_SHAKY = 1.0
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True, eq=False)
class Faded:
    """A mode that died out. `odds` is its evidence above its last point, over the run's Z."""

    n_points: int
    last_row: int
    climb: float
    odds: float
    summit: Summit


def faded_modes(
    terrain: Terrain, rows: Rows, log_z: float, rng: np.random.Generator
) -> tuple[Faded, ...]:
    """The modes that may have held part of Z, the largest first."""
    found, n_dead = [], len(rows.logl) - n_final_live(rows.counts)
    for peak in range(1, terrain.peaks.max() + 1):
        own = np.flatnonzero(terrain.peaks == peak)
        if len(own) == 0 or own[-1] >= n_dead:
            continue
        heights = rows.logl[own] - log_z + terrain.cube.log_prior[own]
        summit = summit_of(bounded(terrain.z[:, own], terrain.turns), heights)
        if summit is None or not summit.log_height > heights[-1]:
            continue
        later = terrain.z[:, own[-1] + 1 :]
        later = bounded(later[:, :: 1 + later.shape[1] // 20_000], terrain.turns)
        if (summit.at(later) > heights[-1]).any():
            continue  # the run went on there: these points are one flank of a living mode
        drawn = summit.draw(_DRAWS, rng)
        is_lost = (summit.at(drawn) > heights[-1]) & (np.abs(drawn - 0.5) < 0.5).all(axis=0)
        odds = float(is_lost.mean() * np.exp(min(summit.log_integral, 700.0)))
        if summit.doubt > _SHAKY:  # then it is taken to have kept its share of the points
            n_rivals = np.sum(terrain.peaks[own[0] : own[-1]] >= 0) - len(own)
            odds = min(odds, len(own) / max(int(n_rivals), len(own)))
        if odds > _NEGLIGIBLE:
            climb = summit.log_height - float(heights[-1])
            found.append(Faded(len(own), int(own[-1]), climb, odds, summit))
    return tuple(sorted(found, key=lambda mode: -mode.odds))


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
