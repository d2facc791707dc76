"""How far ln Z could be moved by a mistake in the prior that the points are too few to show.

A bound that is too wide lowers ln Z by at most the mass of the gap between it and the nearest
point, whatever the sampler did. The other mistakes that are covered are the likeliest slips in
retyping a prior: uniform for log-uniform, and one scale that is a little wrong.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nestvar.priors.distributions import Distribution
from nestvar.priors.sample import PriorSample
from nestvar.priors.uniformity import gaps_of
from nestvar.support.validation import Floats

_SLIP = 0.1  # the mistake in a scale that is covered, unless the points suggest a larger one
_FIXED_BY_BOUNDS = ("Uniform", "LogUniform", "Sine", "Cosine", "scipy.stats.loguniform")
_EXCLUDED_BEYOND = 7.0  # a log-likelihood ratio of a thousand to one
_SUSPECT_BEYOND = 3.0  # standard errors: too few to reject a prior, and too many to ignore
_NEIGHBOURS = 5  # whose spacing gives the density of points at a bound


class ShapeEffects(NamedTuple):
    """The change in ln Z from a likely slip and from one standard error, and any sign of a slip."""

    slip: float
    fit_error: float
    is_suspect: bool


def gap_masses(sample: PriorSample, priors: Sequence[Distribution | None]) -> Floats:
    """For each axis, the most by which bounds that are too wide could have lowered ln Z."""
    is_bounded = np.array([(True, True) if p is None else np.isfinite(p.bounds) for p in priors])
    return np.asarray(-np.log1p(-np.minimum((gaps_of(sample) * is_bounded).sum(axis=1), 0.999)))


def other_family(
    prior: Distribution, drawn: Floats, sample: PriorSample, posterior: Floats
) -> float:
    """The change in ln Z from uniform to log-uniform or back, unless the points exclude it.

    `drawn` and `posterior` are one axis's unit positions: of the sample, and of posterior draws.
    """
    other = {"Uniform": "LogUniform", "LogUniform": "Uniform"}.get(prior.kind)
    if other is None or prior.bounds[0] <= 0:
        return 0.0
    rival = Distribution.of(other, **prior.arguments)

    def log_ratio(unit: Floats) -> Floats:
        x = prior.quantile(np.clip(unit, 1e-9, 1 - 1e-9))
        return rival.log_density(x) - prior.log_density(x)

    if -sample.size * (sample.weights @ log_ratio(drawn)) > _EXCLUDED_BEYOND:
        return 0.0
    return abs(math.log(np.exp(log_ratio(posterior)).mean()))


def has_free_shape(prior: Distribution | None) -> bool:
    """Whether the distribution has arguments that its bounds do not fix."""
    return prior is None or prior.kind not in _FIXED_BY_BOUNDS


def shape_effects(drawn: Floats, sample: PriorSample, posterior: Floats) -> ShapeEffects:
    """What a mistake in one axis's location and scale would do to ln Z.

    The axis is taken through its normal quantiles z, in which a scale that is wrong by a fraction
    s changes ln of the density by s (z^2 - 1), and a location that is wrong by m changes it by m z.
    """
    from scipy.special import ndtri

    z, z_drawn = (ndtri(np.clip(unit, 1e-15, 1 - 1e-15)) for unit in (posterior, drawn))
    by_location, by_scale = abs(float(z.mean())), abs(float((z**2).mean()) - 1)
    seen = np.abs([sample.weights @ z_drawn, math.log(sample.weights @ z_drawn**2) / 2])
    errors = 1 / np.sqrt(sample.size * np.array([1, 2]))
    slips = np.clip(_SLIP, seen + errors, seen + 3 * errors)
    effects = np.array([by_location, by_scale])
    slip, fit_error = (float(np.linalg.norm(sizes * effects)) for sizes in (slips, errors))
    return ShapeEffects(slip, fit_error, bool((seen > _SUSPECT_BEYOND * errors).any()))


def mass_outside(unit: Floats, n_first: float) -> tuple[float, float]:
    """The prior mass that is expected outside the box round the points, and its standard error.

    `unit` has the points in that box. The first draws alone leave 1 / n beyond each bound, and the
    later ones leave less where they came near it.
    """
    k = min(_NEIGHBOURS, len(unit) - 1)
    ends = np.partition(unit, (k, -1 - k), axis=0)
    spacings = np.concatenate([ends[k], 1 - ends[-1 - k]]) / max(k - 1, 1)
    expected = np.minimum(spacings * 1.25, 1 / n_first)  # the points thin out towards a bound
    return float(expected.sum()), 1.5 * float(np.linalg.norm(expected))


def edge_error(positions: Floats, posterior_weights: Floats) -> float:
    """The error from a box round the points that misses a bound by about one point's spacing."""
    k = min(10, len(positions) // 2 - 1)
    ends = [np.argpartition(axis, (k, -k))[np.r_[:k, -k:0]] for axis in positions.T]
    return 1.5 * float(np.linalg.norm(posterior_weights[ends].reshape(-1, k).mean(axis=1)))
