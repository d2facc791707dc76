"""Every point of known ln L, from the run and from the new calls, as one weighted sample."""

from dataclasses import dataclass

import numpy as np

from nestvar.density.axes import Axes
from nestvar.density.coordinates import Cube
from nestvar.density.transformed_points import TransformedPoints, transform_points
from nestvar.draws import Draws
from nestvar.estimators.refined import excess_fractions
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows of the unit cube, their ln L, and ln of the prior mass that each stands for."""

    unit: Floats
    logl: Floats
    log_masses: Floats

    @property
    def weights(self) -> Floats:
        """The normalised posterior weights."""
        log_weights = self.logl - self.logl.max() + self.log_masses
        return np.asarray(np.exp(log_weights - logsumexp(log_weights)))

    @property
    def ess(self) -> float:
        """The effective sample size."""
        return float(1 / np.sum(self.weights**2))

    def transformed(self, axes: Axes | None = None) -> TransformedPoints:
        """The points, which must be in order of ln L, on the axes on which a density is fitted."""
        cube = Cube(np.ascontiguousarray(self.unit.T), np.zeros(len(self.logl)))
        return transform_points(cube, self.logl, self.weights, axes)


def pool_samples(own: Sample, draws: Draws, log_z: float) -> Sample:
    """The run's points and the new ones, in order of ln L. Each set counts by its effective size.

    A set that missed part of the posterior sums to less than `log_z`, and so counts for less. What
    only the chains found keeps its whole weight, since the other sets say nothing of it.
    """
    sets = [own, *_rounds(draws, log_z)]
    counts: list[Floats | float] = [part.ess for part in sets]
    visited = (draws.stages < 0) & (draws.visits > 0)
    if visited.any():
        logl, visits = draws.logl[visited], draws.visits[visited]
        log_masses = log_z + np.log(visits / visits.sum()) - logl
        chains = Sample(draws.unit_positions[visited], logl, log_masses)
        log_weights = logl - draws.log_proposal[visited]
        excess = excess_fractions(log_weights, log_z, int(np.sum(draws.stages >= 0)))
        sets.append(chains)
        counts.append(chains.ess + excess * sum(counts))
    logl = np.concatenate([part.logl for part in sets])
    log_masses = np.concatenate(
        [part.log_masses + np.log(count) for part, count in zip(sets, counts, strict=True)]
    )
    order = np.argsort(logl, kind="stable")
    return Sample(
        np.concatenate([part.unit for part in sets])[order], logl[order], log_masses[order]
    )


def _rounds(draws: Draws, log_z: float) -> list[Sample]:
    """Each round's draws. The weights are truncated, so that no lucky draw takes the whole fit."""
    found = []
    for stage in np.unique(draws.stages[draws.stages >= 0]):
        rows = (draws.stages == stage) & (draws.logl > -np.inf)
        if rows.any():
            logl = draws.logl[rows]
            log_weights = logl - draws.log_proposal[rows] - np.log(np.sum(draws.stages == stage))
            log_weights = np.minimum(log_weights, log_z - np.log(len(logl)) / 2 - 1)
            found.append(Sample(draws.unit_positions[rows], logl, log_weights - logl))
    return found
