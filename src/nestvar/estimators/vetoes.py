"""Tell a veto, where the likelihood really is zero or far lower, from a part that a run lost.

Both leave a region of the posterior without points. A veto must be taken out of the fitted density,
and a lost part must not, so an empty region counts as vetoed only on further evidence.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nestvar.density.coordinates import Cube
from nestvar.support.resampling import equal_weight_rows
from nestvar.support.validation import Floats, Ints, Mask

_CLIFF = 1e6  # A lowest ln L that is this far below the highest stands for zero.
_N_EARLY = 2000  # This many of the heaviest rows hold nearly all that is known of the whole prior.
_FEWEST_AVOIDED = 8.0  # Chance leaves a region that should hold so many points empty once in 3000.
_AVOIDED = 0.2  # A flat edge only approximates a curved veto, so some points may lie beyond it.
_ALIGNED = 0.9  # The zero points must lie deeper in a region than this fraction of the others.
_PREDICTABLE = 4.0  # This many standard errors show that a point's place predicts its veto.


@dataclass(frozen=True, eq=False)
class Vetoes:
    """What a run's early points, with these prior masses, show of where its likelihood is zero.

    `is_uneven` says that they do not fill the prior, as when a sampler discards its zero points.
    """

    cube: Cube
    logl: Floats
    log_masses: Floats
    log_x0: float
    is_uneven: bool

    @property
    def exist(self) -> bool:
        """Whether the likelihood is known to be zero somewhere."""
        return self.is_uneven or self.zero_fraction > 0

    @cached_property
    def is_zero(self) -> Mask:
        """Which rows have zero likelihood, or a number that stands for it."""
        lowest = self.logl[0]
        has_floor = lowest == -np.inf or lowest == self.logl[1] < self.logl[-1] - _CLIFF
        return np.asarray((self.logl == lowest) & has_floor | (self.logl < -1e90))

    @cached_property
    def _allowed(self) -> Ints:
        """Rows of some likelihood, drawn by prior mass, about as many as the run began with."""
        rows = np.flatnonzero(~self.is_zero)
        masses = np.exp(self.log_masses[rows] - self.log_masses[rows].max())
        size = min(math.ceil(masses.sum()), _N_EARLY)
        return np.asarray(rows[equal_weight_rows(masses, size)])

    @cached_property
    def _zero(self) -> Floats:
        rows = np.flatnonzero(self.is_zero)
        return self.cube.unit[:, rows[:: 1 + len(rows) // _N_EARLY]]

    @cached_property
    def zero_fraction(self) -> float:
        """The fraction of the prior that is known to have zero likelihood."""
        return float(np.exp(self.log_masses[self.is_zero]).sum()) - math.expm1(self.log_x0)

    def _draw_from_prior(self, size: int, rng: np.random.Generator) -> Floats:
        """Draw from the prior, as far as it is known: in the box round the points it may not be."""
        is_uniform = np.ptp(self.cube.log_prior) < 1e-6
        return rng.random((len(self.cube.unit), size)) if is_uniform else self.cube.unit[:, :0]

    def explain(self, depth: Callable[[Floats], Floats], rng: np.random.Generator) -> bool:
        """Say whether the region in which `depth` is positive is vetoed across the whole prior.

        The first points of a run are exact draws from the prior, so they avoid no region that the
        sampler lost later. A thin veto shows instead in where the zero points lie.
        """
        allowed = depth(self.cube.unit[:, self._allowed])
        volume = float(np.sum(depth(self._draw_from_prior(_N_EARLY, rng)) > 0)) / _N_EARLY
        n_due = volume * len(allowed) / max(1 - self.zero_fraction, 1e-300)
        if n_due >= _FEWEST_AVOIDED and np.mean(allowed > 0) <= _AVOIDED * volume:
            return True
        deeper = (np.sort(allowed).searchsorted(depth(self._zero)) + 0.5) / (len(allowed) + 1)
        # The mean of k uniform ranks comes within x of the top with a chance of (k x)^k / k!.
        k, gap = len(deeper), float(np.sum(1 - deeper))
        is_unlikely = k > 0 and k * math.log(gap) - math.lgamma(k + 1) < math.log(0.01)
        return is_unlikely and gap < (1 - _ALIGNED) * k

    def scattered_fraction(self, rng: np.random.Generator) -> float:
        """Give the vetoed fraction of the prior if the vetoes seem to strike anywhere, or else 0.

        A likelihood that fails at random leaves no empty region, yet takes its part of Z.
        """
        if not self.zero_fraction:
            return 0.0
        allowed = self.cube.unit[:, self._allowed]
        # Where the zero points were not kept, the whole prior stands in for them.
        zero = self._zero if self._zero.size else self._draw_from_prior(_N_EARLY, rng)
        if not zero.size:
            return 0.0
        x, labels = np.hstack([zero, allowed]) - 0.5, np.zeros(zero.shape[1] + allowed.shape[1])
        labels[: zero.shape[1]] = 1
        labels -= labels.mean()
        for features in (x, np.vstack([x, x * x])):
            basis = np.linalg.qr((features - features.mean(axis=1, keepdims=True)).T)[0]
            chi_squared = float(np.sum((labels @ basis) ** 2) / labels.var())
            # This is Wilson and Hilferty's (1931) normal approximation to a chi-squared.
            spread = 2 / (9 * len(features))
            if (chi_squared / len(features)) ** (1 / 3) > 1 - spread + _PREDICTABLE * spread**0.5:
                return 0.0
        return self.zero_fraction
