"""A run's points as a sample from its prior.

Weighted by prior mass, the points of a run are such a sample. Keeton's variance for the weighted
mean of any function is at most that of n independent draws, for n live points, so that is the size
that the tests assume. Where the first live points are known, they alone are used: they are
independent draws even if the sampler's later ones are biased.
"""

from dataclasses import dataclass, replace

import numpy as np

from nestvar.run import Run
from nestvar.support.validation import Floats, Ints, Mask

_LEAST_MASS = 1e-3  # of the largest; the lighter points together hold about 0.1% of the prior
_MOST_ROWS = 4000  # beyond this the sample is thinned, to keep the check quick


@dataclass(frozen=True, eq=False)
class PriorSample:
    """Weighted draws from the prior, one column for each parameter.

    `size` is the number of independent draws that they are worth. `lowest` and `highest` are the
    extremes of the whole run, which made `n_first` draws from the whole prior. `missing` is the
    fraction of the prior in which the run has no point on record.
    """

    rows: Ints
    values: Floats
    weights: Floats
    size: float
    n_first: float
    lowest: Floats
    highest: Floats
    missing: float

    def of_column(self, column: int) -> "PriorSample":
        """The sample of one parameter."""
        only = slice(column, column + 1)
        return replace(
            self, values=self.values[:, only], lowest=self.lowest[only], highest=self.highest[only]
        )


def prior_sample(run: Run, log_masses: Floats, values: Floats, is_placed: Mask) -> PriorSample:
    """The sample that these columns give. `is_placed` marks the rows that have values."""
    masses = np.exp(log_masses - run.log_x0)
    missing = float(1 - np.exp(run.log_x0) * (1 - masses[~is_placed].sum() / masses.sum()))
    masses = np.where(is_placed, np.exp(log_masses - log_masses[is_placed].max()), 0)
    masses /= masses.sum()
    n_first = max(1 / float(masses.max()) - 1, 1)
    rows = _first_live_points(run, n_first)
    if rows is not None and is_placed[rows].all():
        rows = rows[:: 1 + len(rows) // _MOST_ROWS]
        weights, size = np.full(len(rows), 1 / len(rows)), float(len(rows))
    else:
        rows = np.flatnonzero(masses > _LEAST_MASS * masses.max())
        rows = rows[:: 1 + len(rows) // (3 * _MOST_ROWS)]
        weights = masses[rows] / masses[rows].sum()
        size = max(0.5 / float(weights @ weights), 1)
    placed = values if is_placed.all() else values[is_placed]
    extremes = placed.min(axis=0), placed.max(axis=0)
    return PriorSample(rows, values[rows], weights, size, n_first, *extremes, missing)


def _first_live_points(run: Run, n_first: float) -> Ints | None:
    if run.birth_logl is None or run.nodes is not None or run.logl[:1].tolist() == [-np.inf]:
        return None  # the replacements of points of zero likelihood are also born at -inf
    first = np.flatnonzero(run.birth_logl == -np.inf)
    return first if abs(len(first) - n_first) < 0.5 else None
