"""Every point of known ln L, from the run and from the new calls, as one weighted sample."""

from dataclasses import dataclass

import numpy as np

from nestvar.density.axes import Axes
from nestvar.density.coordinates import Cube
from nestvar.density.transformed_points import TransformedPoints, transform_points
from nestvar.draws import EXPLORING, Draws
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows of the unit cube in order of ln L, and ln of the prior mass that each stands for."""

    unit: Floats
    logl: Floats
    log_masses: Floats

    @property
    def weights(self) -> Floats:
        """The normalised posterior weights."""
        log_weights = self.logl - self.logl[-1] + self.log_masses
        return np.asarray(np.exp(log_weights - logsumexp(log_weights)))

    def transformed(self, axes: Axes | None = None) -> TransformedPoints:
        """The points on the axes on which a density is fitted."""
        cube = Cube(np.ascontiguousarray(self.unit.T), np.zeros(len(self.logl)), is_exact=True)
        return transform_points(cube, self.logl, self.weights, axes)


def pool_samples(own: Sample, draws: Draws, log_z: float) -> Sample:
    """The run's points and the new ones. Each set counts by its effective size.

    A set that missed part of the posterior sums to less than `log_z`, and so counts for less.
    """
    sets = [own]
    for stage in np.unique(draws.stages[draws.stages >= EXPLORING]):
        rows = (draws.stages == stage) & (draws.logl > -np.inf)
        rows &= (draws.visits > 0) | (stage != EXPLORING)
        if not rows.any():
            continue
        logl = draws.logl[rows]
        if stage == EXPLORING:
            log_weights = log_z + np.log(draws.visits[rows] / draws.visits[rows].sum())
        else:
            log_weights = logl - draws.log_proposal[rows] - np.log(np.sum(draws.stages == stage))
            # One lucky draw must not take the whole fit.
            log_weights = np.minimum(log_weights, log_z - np.log(len(logl)) / 2 - 1)
        sets.append(Sample(draws.unit_positions[rows], logl, log_weights - logl))
    logl = np.concatenate([part.logl for part in sets])
    log_masses = np.concatenate([part.log_masses + _log_ess(part) for part in sets])
    order = np.argsort(logl, kind="stable")
    return Sample(
        np.concatenate([part.unit for part in sets])[order], logl[order], log_masses[order]
    )


def _log_ess(sample: Sample) -> float:
    log_weights = sample.logl - sample.logl.max() + sample.log_masses
    return 2 * logsumexp(log_weights) - logsumexp(2 * log_weights)
