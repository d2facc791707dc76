"""Where along a run the assumed volumes went wrong: the measurement, on tempered posteriors."""

from dataclasses import dataclass

import numpy as np

from nestvar.density.coordinates import NoDensityError
from nestvar.density.cross_fitting import Tick
from nestvar.density.transformed_points import TransformedPoints
from nestvar.estimators.measured import ratio
from nestvar.points.rows import Rows
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats

_RUNGS = 7
_LARGEST_MISFIT = 0.4


@dataclass(frozen=True, eq=False)
class Drift:
    """The measured ln X less the assumed one, with its error, at some depths -ln X."""

    depths: Floats
    offsets: Floats
    errors: Floats


def drift(
    points: TransformedPoints,
    rows: Rows,
    log_masses: Floats,
    depths: Floats,
    rng: np.random.Generator,
    tick: Tick,
) -> Drift:
    """One figure for each of several powers of L, from near the prior to short of the posterior."""
    # Tempering cannot lift a zero likelihood, nor a stand-in for one.
    logl = np.where(rows.logl > -1e90, rows.logl - rows.logl[-1], -np.inf)
    powers = np.geomspace(1e-12, 1.0, 241)
    some = slice(None, None, 1 + len(logl) // 5000)
    reached = [
        mean_depth_of(power * logl[some] + log_masses[some], depths[some]) for power in powers
    ]
    found = []
    for goal in np.linspace(reached[0], reached[-1], _RUNGS + 2)[1:-1]:
        tempered = np.exp(np.interp(goal, reached, np.log(powers))) * logl
        try:
            rung = ratio(points, tempered, rows.counts, log_masses, rng, tick=tick)
        except (NoDensityError, np.linalg.LinAlgError):
            continue
        if rung.distance < _LARGEST_MISFIT:
            found.append((mean_depth_of(tempered + log_masses, depths), -rung.log_s, rung.error))
    return Drift(*np.reshape(found, (-1, 3)).T)


def mean_depth_of(log_weights: Floats, depths: Floats) -> float:
    """The mean of -ln X under these weights."""
    return float(np.exp(log_weights - logsumexp(log_weights)) @ depths)
