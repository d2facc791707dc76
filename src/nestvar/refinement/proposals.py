"""The proposal of defensive importance sampling (Hesterberg 1995, Technometrics 37, 185).

It is a density fitted to the posterior, mixed with broader components that bound the importance
weights wherever the fit is too low.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nestvar.density.axes import Axes, log_normal
from nestvar.density.clusters import normal_mixture
from nestvar.density.cross_fitting import cross_fit, fewest_points, split
from nestvar.density.mixture import Flow, Mixture
from nestvar.density.transformed_points import TransformedPoints
from nestvar.estimators.lost_modes import Mode, lost_modes, modes_of
from nestvar.points.rows import Rows
from nestvar.refinement.pooled_sample import Sample
from nestvar.support.validation import Floats, Ints

# The weights of the defensive components. They are large enough to bound the importance weights,
# and small enough to leave most draws to the fit.
_HEAVY_TAILED_WEIGHT = 0.15
_TEMPERED = ((0.6, 0.08), (0.15, 0.1))  # a power of the likelihood, and the weight of its fit
_PEAKS_WEIGHT = 0.08
_LEAST_LOST_MODE_WEIGHT = 0.01
_MOST_DEFENSIVE_WEIGHT = 0.5

_HEAVY_TAIL = -1.0  # a Student t with about five degrees of freedom
_LOST_MODE_WIDENING = 1.3  # the width of a lost mode is only an extrapolation
_LOST_MODE_DRAWS = 2000  # enough to give the shape of the part that lies inside the cube
_MOST_PEAKS = 60  # bounds the cost of evaluating the proposal
_FARTHEST = 1e3  # on the unbounded axes, where the prior has long since vanished


@dataclass(frozen=True, eq=False)
class Proposal:
    """The prior and some mixtures, with their weights. The first mixture is the fit."""

    mixtures: tuple[Mixture, ...]
    weights: Floats
    prior_weight: float
    axes: Axes

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Floats, dict[str, Any]]:
        """Rows of the unit cube, and their `log_proposal`, `log_fit` and `from_prior`."""
        chosen = rng.choice(len(self.weights) + 1, size, p=[*self.weights, self.prior_weight])
        z = rng.standard_normal((self.axes.ndim, size))
        with np.errstate(all="ignore"):
            for number, mixture in enumerate(self.mixtures):
                z[:, chosen == number] = mixture.draw(int(np.sum(chosen == number)), rng)
        # The densities are taken here, since the cube cannot resolve a draw far out in a tail.
        z = np.clip(np.nan_to_num(z, nan=_FARTHEST), -_FARTHEST, _FARTHEST)
        log_proposal, log_fit = self._log_densities(z)
        from_prior = chosen == len(self.weights)
        columns = {"log_proposal": log_proposal, "log_fit": log_fit, "from_prior": from_prior}
        return self.axes.to_cube(z).T, columns

    def log_density(self, unit: Floats) -> Floats:
        """ln of the density in the unit cube, at each row."""
        return self._log_densities(self.axes.from_cube(unit.T))[0]

    def _log_densities(self, z: Floats) -> tuple[Floats, Floats]:
        log_prior = log_normal(z)
        parts = np.array([mixture.log_density(z) - log_prior for mixture in self.mixtures])
        mixed = np.logaddexp.reduce(parts + np.log(self.weights)[:, None])
        return np.logaddexp(mixed, math.log(self.prior_weight)), parts[0]


def fit_proposal(
    known: Sample,
    own: Sample,
    counts: Ints,
    log_z: float,
    prior_weight: float,
    rng: np.random.Generator,
) -> Proposal:
    """Fit a density to all `known` points, and defensive components to the run's `own`.

    `counts` are the run's live counts. The axes are chosen anew, as chains may cross a bound.
    """
    points = known.transformed()
    fit = _fit_density(points, known, 1.0, rng)
    heavy = replace(fit, flows=tuple(replace(flow, tail=_HEAVY_TAIL) for flow in fit.flows))
    points = points if known is own else own.transformed(points.axes)
    lost = lost_modes(modes_of(points, Rows(own.logl, counts), log_z, rng))
    defensive = [
        (heavy, _HEAVY_TAILED_WEIGHT),
        *((_fit_density(points, own, power, rng), weight) for power, weight in _TEMPERED),
        *_peak_components(points),
        *_lost_mode_components(lost, points.axes, rng),
    ]
    weights = np.array([weight for _, weight in defensive])
    weights *= min(1.0, _MOST_DEFENSIVE_WEIGHT / weights.sum())
    weights = np.append(1 - weights.sum(), weights) * (1 - prior_weight)
    mixtures = (fit, *(mixture for mixture, _ in defensive))
    return Proposal(mixtures, weights, prior_weight, points.axes)


def _fit_density(
    points: TransformedPoints, sample: Sample, power: float, rng: np.random.Generator
) -> Mixture:
    """A density like the prior times L to this power. Too few points get a broad Student t."""
    z, logl = points.z, power * (sample.logl - sample.logl[-1])
    tempered = replace(sample, logl=logl)
    if tempered.ess < fewest_points(len(z)):
        heaviest = np.argsort(logl + sample.log_masses)[-fewest_points(len(z)) :]
        return _student_t(z[:, heaviest], 1.0)
    target, halves = logl + points.log_prior, split(z, rng)
    fit = cross_fit(z, target, tempered.weights, points.peaks, halves, rng, thorough=power == 1)
    return Mixture.of(fit.halves)


def _peak_components(points: TransformedPoints) -> list[tuple[Mixture, float]]:
    """If there are several peaks, a Student t round the top third of each, however light."""
    clusters = [points.z[:, points.peaks == peak] for peak in range(points.peaks.max() + 1)]
    tops = [
        _student_t(z[:, -max(4 * len(z), z.shape[1] // 3) :], 1.0)
        for z in clusters[:_MOST_PEAKS]
        if z.shape[1] > 2
    ]
    return [(Mixture.of(tops), _PEAKS_WEIGHT)] if len(tops) > 1 else []


def _lost_mode_components(
    lost: Sequence[Mode], axes: Axes, rng: np.random.Generator
) -> list[tuple[Mixture, float]]:
    """A Student t round each lost mode, weighted by its extrapolated part of the evidence."""
    found, total = [], 1 + sum(mode.odds for mode in lost)
    for mode in lost[:_MOST_PEAKS]:
        drawn = mode.laplace.draw(_LOST_MODE_DRAWS, rng)
        drawn = drawn[:, (np.abs(drawn - 0.5) < 0.5).all(axis=0)]
        if drawn.shape[1] > 2 * axes.ndim:
            component = _student_t(axes.from_cube(axes.unstraighten(drawn)), _LOST_MODE_WIDENING)
            weight = _MOST_DEFENSIVE_WEIGHT * mode.odds / total
            found.append((component, max(_LEAST_LOST_MODE_WEIGHT, weight)))
    return found


def _student_t(z: Floats, widening: float) -> Mixture:
    """A Student t round these points."""
    size = z.shape[1]
    flow = normal_mixture(z, np.full(size, 1 / size), np.zeros(size, np.int64), 0).flows[0]
    return Mixture(
        (Flow(flow.centre, flow.scale * widening, flow.layers, _HEAVY_TAIL),), np.zeros(1)
    )
