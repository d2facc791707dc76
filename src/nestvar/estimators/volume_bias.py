"""Show where along a run the assumed volumes went wrong, by measuring tempered posteriors."""

from dataclasses import dataclass

import numpy as np

from nestvar.density.coordinates import NoDensityError
from nestvar.density.cross_fitting import Tick
from nestvar.density.transformed_points import TransformedPoints
from nestvar.estimators.ratio import ratio
from nestvar.points.rows import Rows
from nestvar.support.logspace import normalised
from nestvar.support.validation import Floats

_N_TEMPERATURES = 7  # These are enough to show a trend, and each costs a fit.
_LARGEST_DISTANCE = 0.4  # A plot can use a rougher fit than an estimate can.


@dataclass(frozen=True, eq=False)
class VolumeBias:
    """The measured ln X less the assumed one, with its error, at some depths -ln X."""

    depths: Floats
    offsets: Floats
    errors: Floats


def volume_bias(
    points: TransformedPoints,
    rows: Rows,
    log_masses: Floats,
    depths: Floats,
    rng: np.random.Generator,
    tick: Tick,
) -> VolumeBias:
    """Measure the bias for several powers of L, from near the prior to short of the posterior."""
    # Tempering cannot lift a zero likelihood, nor a stand-in for one.
    logl = np.where(rows.logl > -1e90, rows.logl - rows.logl[-1], -np.inf)
    powers = np.geomspace(1e-12, 1.0, 241)
    some = slice(None, None, 1 + len(logl) // 5000)
    reached = [normalised(p * logl[some] + log_masses[some]) @ depths[some] for p in powers]
    found: list[tuple[float, float, float]] = []
    for goal in np.linspace(reached[0], reached[-1], _N_TEMPERATURES + 2)[1:-1]:
        tempered = np.exp(np.interp(goal, reached, np.log(powers))) * logl
        try:
            one = ratio(points, tempered, rows.counts, log_masses, rng, tick)
        except (NoDensityError, np.linalg.LinAlgError):
            continue
        if one.distance < _LARGEST_DISTANCE:
            found.append((float(one.posterior_weights @ depths), -one.log_s, one.error))
    return VolumeBias(*np.reshape(found, (-1, 3)).T)
