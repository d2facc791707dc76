"""Perfect nested sampling: for a problem given as L(X), the volumes are drawn directly."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.special import gammainc

from nestvar.points.births import random_steps
from nestvar.points.rows import countdown
from nestvar.run import Run
from nestvar.support.validation import Floats, live_counts


@dataclass(frozen=True)
class Spherical:
    """ln L as a function of the depth u = -ln X, with its evidence and information."""

    logl: Callable[[Floats], Floats]
    log_z: float
    information: float


def perfect_run(
    problem: Spherical,
    n_live: ArrayLike,
    n_steps: int,
    rng: np.random.Generator,
    *,
    births: bool = False,
) -> Run:
    """Simulate a run with one live count, or one for each step. The last is the final count."""
    counts = live_counts(n_live, n_steps)
    all_counts = np.concatenate([counts, countdown(int(counts[-1]))])
    logl = problem.logl(np.cumsum(rng.standard_exponential(len(all_counts)) / all_counts))
    logl = np.maximum.accumulate(logl)  # rounding can break the order at the peak
    birth_logl = np.append(-np.inf, logl)[random_steps(all_counts, rng)] if births else None
    return Run.from_arrays(logl[:n_steps], counts, logl[n_steps:], birth_logl=birth_logl)


def gaussian(ndim: int, radius: float) -> Spherical:
    """exp(-r^2 / 2), with a flat prior on a ball."""
    shape, edge = ndim / 2, radius**2 / 2
    log_z = math.lgamma(shape + 1) + math.log(gammainc(shape, edge)) - shape * math.log(edge)
    mean_logl = -shape * gammainc(shape + 1, edge) / gammainc(shape, edge)
    return Spherical(lambda depth: -edge * np.exp(-depth / shape), log_z, mean_logl - log_z)


def heavy_tails(core: float, power: float) -> Spherical:
    """(1 + X / core)^-power, which in 2-D is a Student t with 2 (power - 1) degrees of freedom."""
    span, excess = math.log1p(1 / core), power - 1
    inside = -math.expm1(-excess * span)
    log_z = math.log(core * inside / excess)
    mean_logl = -power * (1 / excess - span * (1 - inside) / inside)
    return Spherical(
        lambda depth: -power * np.log1p(np.exp(-depth) / core), log_z, mean_logl - log_z
    )


def spike_and_slab(ndim: int, radius: float, narrowing: float, spike_weight: float) -> Spherical:
    """Two concentric Gaussians, the spike `narrowing` times narrower. H is by quadrature."""
    slab, spike = gaussian(ndim, radius), gaussian(ndim, radius * narrowing)
    log_scale = math.log(spike_weight / (1 - spike_weight)) + slab.log_z - spike.log_z
    log_z = slab.log_z - math.log1p(-spike_weight)

    def logl(depth: Floats) -> Floats:
        return np.asarray(np.logaddexp(slab.logl(depth), spike.logl(depth) + log_scale))

    def integrand(depth: float) -> float:
        ratio = float(logl(np.array(depth))) - log_z
        return math.exp(ratio - depth) * ratio

    peaks = (slab.information, spike.information)
    information = quad(integrand, 0, 2 * peaks[1] + 50, points=peaks, limit=200)[0]
    return Spherical(logl, log_z, information)
