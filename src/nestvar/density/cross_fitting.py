"""Choose a mixture by cross-fitting: each half of the points judges the fit to the other.

Cross-fitting removes the bias of overfitting from a sum over the points (Chernozhukov and others
2018, arXiv:1608.00060).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from nestvar.density.clusters import kmeans_labels, normal_mixture
from nestvar.density.fitting import Targets, add_coupling_terms, add_layers, fit_mixture
from nestvar.density.mixture import Mixture
from nestvar.support.validation import Floats, Ints, Mask

Tick: TypeAlias = Callable[[str], None]

# The fit weighs the points by a power of their posterior weights, so that the tails count too.
# Where points are few, it takes a lower one.
_FLATTENINGS = (0.7, 0.5, 0.35, 0.2)
_HIGHEST_BOOST = 100.0  # A still lighter peak has too few points to be worth the others' accuracy.
_FEW_AXES = 4  # Up to this dimension, components are so cheap that every number of them is tried.
_GOOD = 0.006  # A total variation distance below this is not worth more coupling terms.
_ADEQUATE = 0.05  # A distance below this is not worth more components.
_MOST_PARAMETERS = 800  # A step costs the square of this, which keeps a fit to a few seconds.
_MOST_ROUNDS = 5  # Later rounds of coupling terms seldom lower the held-out distance.
_WORTHWHILE = 0.85  # A larger model must cut the distance to this fraction for the search to go on.


@dataclass(frozen=True, eq=False)
class Fit:
    """A mixture for each half of the points. `distance` is their held-out total variation."""

    halves: tuple[Mixture, ...]
    distance: float


@dataclass(frozen=True, eq=False)
class _Half:
    targets: Targets
    peaks: Ints


def n_parameters(ndim: int) -> int:
    """Count the parameters of one flow, before any coupling is added."""
    return ndim * (ndim + 17) // 2 + 2


def fewest_points(ndim: int) -> int:
    """The least effective sample size that a fit takes."""
    return 30 + 5 * ndim + ndim**2 // 2


def split(z: Floats, rng: np.random.Generator) -> Mask:
    """A random half of the points. Copies of a point, which are adjacent, stay together."""
    is_new = np.append(True, (z[:, 1:] != z[:, :-1]).any(axis=0))
    numbers = np.cumsum(is_new) - 1
    # One of each two successive points, so that both halves span the same heights.
    coins = rng.integers(2, size=numbers[-1] // 2 + 1)
    return np.asarray((numbers + coins[numbers // 2]) % 2 == 0)


def cross_fit(
    z: Floats,
    log_density: Floats,
    posterior_weights: Floats,
    peaks: Ints,
    in_first: Mask,
    rng: np.random.Generator,
    *,
    thorough: bool = True,
    tick: Tick = lambda state: None,
) -> Fit:
    """The mixtures that best match `log_density`, which is known up to a constant.

    `posterior_weights` make the points a sample of it, and `peaks` labels their clusters.
    """
    halves, boosts = [], _boosts_for_light_peaks(posterior_weights, peaks)
    n_peaks = max(1, int(np.sum(np.bincount(peaks + 1, posterior_weights)[1:] > 1e-3)))
    # In few dimensions, flatter weights reach so far out that the posterior's shape is lost.
    wanted = 3 * n_peaks * n_parameters(len(z)) * (len(z) > _FEW_AXES)
    for own in (in_first, ~in_first):
        size = max(1500, 5 * len(z) ** 2) // (1 if thorough else 2)
        rows, targets = _subsample(
            z, log_density, posterior_weights * own, boosts, wanted, size, rng
        )
        halves.append(_Half(targets, peaks[rows]))
    best = None
    for starts in _initial_mixtures(halves, rng):
        tick(f"{len(starts[0].flows)} component(s)")
        fit = _cross_validate(
            [fit_mixture(m, h.targets, 12) for m, h in zip(starts, halves, strict=True)], halves
        )
        if not thorough:
            return fit
        if best is None or fit.distance < 3 * best.distance:
            fit = _add_couplings(fit, halves, tick)
        is_better = best is None or fit.distance < _WORTHWHILE * best.distance
        best = fit if best is None or fit.distance < best.distance else best
        if best.distance < _ADEQUATE or not (is_better or len(z) <= _FEW_AXES):
            break
    assert best is not None
    return best


def _boosts_for_light_peaks(posterior_weights: Floats, peaks: Ints) -> Floats:
    """Factors that make a light peak count: it may be light only because few points stayed."""
    totals = np.bincount(peaks + 1, posterior_weights)[1:]
    boosts = np.clip(0.5 * totals.mean() / (totals + 1e-300), 1, _HIGHEST_BOOST)
    return np.asarray(np.append(1.0, boosts)[peaks + 1])


def _subsample(
    z: Floats,
    log_density: Floats,
    posterior_weights: Floats,
    boosts: Floats,
    wanted: int,
    size: int,
    rng: np.random.Generator,
) -> tuple[Ints, Targets]:
    """About `size` rows at most: every heavy one, and a sample that stands for the light ones.

    The weights are flattened until they give `wanted` effective points, if they can.
    """
    for power in _FLATTENINGS:
        weights = (posterior_weights * boosts) ** power
        weights /= weights.sum()
        if 1 / (weights @ weights) > wanted:
            break
    reach = float(size)
    for _ in range(6):
        reach = min(reach * size / np.minimum(1, reach * weights).sum(), 8.0 * size)
    chances = np.minimum(1, reach * weights)
    rows = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + rng.random()), prepend=0))
    posterior_weights, weights = (
        posterior_weights[rows] / chances[rows],
        weights[rows] / chances[rows],
    )
    return rows, Targets(
        z.take(rows, axis=1),
        log_density[rows],
        posterior_weights / posterior_weights.sum(),
        weights / weights.sum(),
    )


def _initial_mixtures(halves: list[_Half], rng: np.random.Generator) -> Iterator[list[Mixture]]:
    """One component for each peak; then one in all, if that is new; then ever more."""
    targets = [half.targets for half in halves]
    ndim = len(targets[0].z)
    most = _MOST_PARAMETERS // n_parameters(ndim)
    n_peaks = 1
    if all((half.peaks >= 0).any() for half in halves):
        starts = [_one_for_each_peak(half) for half in halves]
        n_peaks = max(len(start.flows) for start in starts)
        if 1 < n_peaks <= max(most, 3):
            yield starts
    yield [
        normal_mixture(t.z, t.posterior_weights, np.zeros(len(t.posterior_weights), int), 0)
        for t in targets
    ]
    for n_parts in (3, 6, 12, 24):
        if n_peaks < n_parts <= min(most, targets[0].ess / (5 * ndim + 10)):
            yield [
                normal_mixture(
                    t.z,
                    t.posterior_weights,
                    kmeans_labels(t.z, t.posterior_weights, n_parts, rng),
                    10,
                )
                for t in targets
            ]


def _one_for_each_peak(half: _Half) -> Mixture:
    z, weights = half.targets.z, half.targets.weights
    is_heavy = (
        np.bincount(half.peaks + 1, weights)[half.peaks + 1] > 1e-4 * weights[half.peaks >= 0].sum()
    )
    return normal_mixture(z, weights, np.where(is_heavy, half.peaks, -1), 1)


def _add_couplings(fit: Fit, halves: list[_Half], tick: Tick) -> Fit:
    """Add polynomial terms to the flows for as long as that pays."""
    ndim, n_flows = len(halves[0].targets.z), len(fit.halves[0].flows)
    n_terms = max(2, math.ceil(2 * ndim / math.sqrt(n_flows)))
    size = len(fit.halves[0].theta)
    rotating = size + n_flows * ndim * (ndim + 25) // 2 < _MOST_PARAMETERS
    mixtures = [add_layers(mixture, rotating) for mixture in fit.halves]
    for _ in range(_MOST_ROUNDS):
        if fit.distance < _GOOD or len(mixtures[0].theta) > max(_MOST_PARAMETERS, 1.6 * size):
            break
        tick(f"{n_flows} component(s), total variation distance {fit.distance:.1%}")
        mixtures = [
            fit_mixture(add_coupling_terms(mixture, half.targets, n_terms), half.targets, 10)
            for mixture, half in zip(mixtures, halves, strict=True)
        ]
        before, deeper = fit.distance, _cross_validate(mixtures, halves)
        fit = deeper if deeper.distance < before else fit
        if deeper.distance > _WORTHWHILE * before:
            break
    return fit


def _cross_validate(mixtures: list[Mixture], halves: list[_Half]) -> Fit:
    """Find the total variation distance of each mixture from the half that it has not seen."""
    distances = []
    for mixture, other in zip(mixtures, reversed(halves), strict=True):
        ratio = mixture.log_density(other.targets.z) - other.targets.log_density
        tilted = other.targets.posterior_weights * np.exp(ratio - ratio.max())
        distances.append(np.abs(tilted / tilted.sum() - other.targets.posterior_weights).sum() / 2)
    return Fit(tuple(mixtures), float(np.mean(distances)))
