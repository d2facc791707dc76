"""The density that a round is drawn from: a fit to the posterior, and defensive components."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nestvar.density.axes import Axes, log_normal
from nestvar.density.clusters import normal_mixture
from nestvar.density.cross_fitting import cross_fit, fewest_points, split
from nestvar.density.mixture import Flow, Mixture
from nestvar.density.transformed_points import TransformedPoints
from nestvar.estimators.lost_modes import Mode
from nestvar.support.validation import Floats, Mask

_WARM, _HOT = 0.6, 0.15  # powers of the likelihood
_HEAVY_TAIL = -1.0  # about five degrees of freedom
_FAR = 1e3  # where the prior has long since vanished
_MOST_PEAKS = 60


@dataclass(frozen=True, eq=False)
class Proposal:
    """The prior with the weight `prior_weight`, and mixtures; the first of them is the fit."""

    mixtures: tuple[Mixture, ...]
    weights: Floats
    prior_weight: float
    axes: Axes

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Floats, Mask]:
        """Points on the unbounded axes, and which of them came from the prior."""
        chosen = rng.choice(len(self.weights) + 1, size, p=[*self.weights, self.prior_weight])
        z = rng.standard_normal((self.axes.ndim, size))
        with np.errstate(all="ignore"):
            for number, mixture in enumerate(self.mixtures):
                z[:, chosen == number] = mixture.draw(int(np.sum(chosen == number)), rng)
        return np.clip(np.nan_to_num(z, nan=_FAR), -_FAR, _FAR), chosen == len(self.weights)

    def log_densities(self, z: Floats) -> tuple[Floats, Floats]:
        """Of the whole proposal and of the fit alone, as densities in the unit cube."""
        log_prior = log_normal(z)
        parts = np.array([mixture.log_density(z) - log_prior for mixture in self.mixtures])
        mixed = np.logaddexp.reduce(parts + np.log(self.weights)[:, None])
        return np.logaddexp(mixed, math.log(self.prior_weight)), parts[0]


def fit_density(
    points: TransformedPoints,
    logl: Floats,
    log_masses: Floats,
    rng: np.random.Generator,
    thorough: bool,
) -> Mixture:
    """A density like L times the prior. Too few points get a broad normal."""
    z, log_weights = points.z, logl + log_masses
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    if 1 / (weights @ weights) >= fewest_points(len(z)):
        target = logl + points.log_prior
        fit = cross_fit(z, target, weights, points.peaks, split(z, rng), rng, thorough=thorough)
        return Mixture.of(fit.halves)
    highest = np.argsort(log_weights)[-fewest_points(len(z)) :]
    return _student_t(z[:, highest], 1.0)


def defensive_components(
    points: TransformedPoints,
    logl: Floats,
    log_masses: Floats,
    lost: Sequence[Mode],
    rng: np.random.Generator,
) -> list[tuple[Mixture, float]]:
    """Broader densities, each with its weight: for the tails, every peak and each lost mode."""
    found = [
        (fit_density(points, power * logl, log_masses, rng, thorough=False), weight)
        for power, weight in ((_WARM, 0.1), (_HOT, 0.03))
    ]
    ndim = len(points.z)
    clusters = [points.z[:, points.peaks == peak] for peak in range(points.peaks.max() + 1)]
    tops = [
        _student_t(z[:, -max(4 * ndim, z.shape[1] // 3) :], 1.0)
        for z in clusters[:_MOST_PEAKS]
        if z.shape[1] > 2
    ]
    if len(tops) > 1:
        found.append((Mixture.of(tops), 0.08))
    total = sum(mode.odds for mode in lost)
    for mode in lost[:_MOST_PEAKS]:
        drawn = mode.laplace.draw(2000, rng)
        drawn = drawn[:, (np.abs(drawn - 0.5) < 0.5).all(axis=0)]
        if drawn.shape[1] > 2 * ndim:
            z = points.axes.from_cube(points.axes.unstraighten(drawn))
            found.append((_student_t(z, 1.3), max(0.01, 0.5 * mode.odds / (1 + total))))
    return found


def mix_proposal(
    fit: Mixture, defensive: Sequence[tuple[Mixture, float]], prior_weight: float, axes: Axes
) -> Proposal:
    """Mix the fit with its defensive components, which together get at most half of the weight."""
    heavy = replace(fit, flows=tuple(replace(flow, tail=_HEAVY_TAIL) for flow in fit.flows))
    defensive = [(heavy, 0.15), *defensive]
    weights = np.array([weight for _, weight in defensive])
    weights *= min(1.0, 0.5 / weights.sum())
    weights = np.append(1 - weights.sum(), weights) * (1 - prior_weight)
    return Proposal((fit, *(mixture for mixture, _ in defensive)), weights, prior_weight, axes)


def _student_t(z: Floats, widening: float) -> Mixture:
    """A Student t round these points."""
    size = z.shape[1]
    flow = normal_mixture(z, np.full(size, 1 / size), np.zeros(size, np.int64), 0).flows[0]
    return Mixture(
        (Flow(flow.centre, flow.scale * widening, flow.layers, _HEAVY_TAIL),), np.zeros(1)
    )
