"""Problems with exact evidences, on which real samplers are judged.

Every function takes one point or many. Methods are tuned on `TUNING` alone, and `UNTUNED` is
kept to judge them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import integrate, special, stats

LOG_2PI = np.log(2 * np.pi)


@dataclass(frozen=True)
class Known:
    """`options` go to dynesty; without any, it has its default proposals."""

    log_likelihood: Callable
    prior_transform: Callable
    ndim: int
    log_z: float
    options: dict = field(default_factory=dict)

    def sampled(self, **options):
        return replace(self, options=options)


def in_box(log_likelihood, ndim, low, high, log_integral=0.0):
    log_z = log_integral - ndim * np.log(high - low)
    return Known(log_likelihood, lambda u: low + (high - low) * u, ndim, log_z)


def covariance(ndim, seed, narrowest=0.2, widest=1.2):
    axes = stats.ortho_group.rvs(ndim, random_state=seed)
    return (axes * np.geomspace(narrowest, widest, ndim) ** 2) @ axes.T


def squared_distance(mean, cov):
    root = np.linalg.inv(np.linalg.cholesky(cov)).T
    return lambda x: np.square((x - mean) @ root).sum(-1), np.log(np.diag(root)).sum()


def normal(mean, cov):
    distance, log_scale = squared_distance(mean, cov)
    peak = log_scale - len(cov) * LOG_2PI / 2
    return lambda x: peak - distance(x) / 2


def gaussian(ndim, seed):
    mean = np.random.default_rng(seed).uniform(-2, 2, ndim)
    return in_box(normal(mean, covariance(ndim, seed)), ndim, -10, 10)


def cut_gaussian(ndim, seed):
    """Zero likelihood beyond a slanted plane, one standard deviation from the peak."""
    cov, slant = covariance(ndim, seed), np.ones(ndim)
    whole, edge = normal(0, cov), np.sqrt(slant @ cov @ slant)

    def log_likelihood(x):
        return np.where(x @ slant < edge, whole(x), -np.inf)[()]

    return in_box(log_likelihood, ndim, -10, 10, special.log_ndtr(1.0))


def partly_constrained(ndim, n_constrained, seed):
    inner = normal(0, covariance(n_constrained, seed, 0.05, 0.5))
    unconstrained = (ndim - n_constrained) * np.log(20)
    return in_box(lambda x: inner(x[..., :n_constrained]), ndim, -10, 10, unconstrained)


def student(ndim, freedom, seed):
    """Under normal priors. Z is one integral over the scale of a normal."""
    mean, cov = np.random.default_rng(seed).uniform(-2, 2, ndim), covariance(ndim, seed, 0.1, 0.6)
    distance, _ = squared_distance(mean, cov)
    peak = stats.multivariate_t(mean, cov, freedom).logpdf(mean)

    def at_scale(w):
        spread = normal(mean, cov / w + 25 * np.eye(ndim))(0) + ndim * np.log(5)
        return stats.gamma.pdf(w, freedom / 2, scale=2 / freedom) * np.exp(spread)

    return Known(
        lambda x: peak - (freedom + ndim) / 2 * np.log1p(distance(x) / freedom),
        lambda u: 5 * special.ndtri(u),
        ndim,
        np.log(integrate.quad(at_scale, 0, np.inf, epsabs=0)[0]) - ndim * np.log(5),
    )


def on_the_edge(ndim):
    """Normal peaks on, just inside and just outside a face of the prior."""
    mean, width = np.resize([0.0, 0.04, -0.03, 0.5], ndim), np.geomspace(0.03, 0.1, ndim)
    inside = np.log(special.ndtr((1 - mean) / width) - special.ndtr(-mean / width)).sum()
    return in_box(normal(mean, np.diag(width**2)), ndim, 0, 1, inside)


def in_the_corner(ndim):
    """Upper limits: each parameter's likelihood falls exponentially from zero."""
    rate = np.geomspace(5, 200, ndim)
    return in_box(lambda x: -x @ rate, ndim, 0, 1, np.log(-np.expm1(-rate) / rate).sum())


def log_gamma(ndim, seed=None):
    """Skewed along each axis or, with a seed, along turned axes."""
    turn = np.eye(ndim) if seed is None else stats.ortho_group.rvs(ndim, random_state=seed)

    def log_likelihood(x):
        y = 2 * x @ turn
        return (y - np.exp(y)).sum(-1)

    return in_box(log_likelihood, ndim, -10, 10, -ndim * np.log(2))


def counts(ndim, seed):
    """A few Poisson counts in each bin, with exponential priors on the rates."""
    seen = np.random.default_rng(seed).poisson(2.0, ndim)
    return Known(
        lambda x: (special.xlogy(seen, x) - x).sum(-1),
        lambda u: -20 * np.log1p(-u),
        ndim,
        (special.gammaln(seen + 1) - (seen + 1) * np.log(1.05) - np.log(20)).sum(),
    )


def regression(ndim, seed):
    """Correlated predictors, and normal priors."""
    rng = np.random.default_rng(seed)
    design = rng.standard_normal((40, ndim)) + 0.7 * rng.standard_normal((40, 1))
    data = design @ rng.normal(0, 2, ndim) + rng.standard_normal(40)
    return Known(
        lambda x: -np.square(x @ design.T - data).sum(-1) / 2 - 20 * LOG_2PI,
        lambda u: 3 * special.ndtri(u),
        ndim,
        normal(0, np.eye(40) + 9 * design @ design.T)(data),
    )


def hierarchical(data, errors, scale_of_unit):
    """Group means drawn about a common mean, with an unknown spread."""
    size = len(data)

    def prior_transform(u):
        centre, spread = 5 * special.ndtri(u[..., :1]), scale_of_unit(u[..., 1:2])
        return np.concatenate([centre, spread, centre + spread * special.ndtri(u[..., 2:])], -1)

    def log_marginal(u):
        return normal(0, np.diag(errors**2 + scale_of_unit(u) ** 2) + 25 * np.ones(size))(data)

    top = max(map(log_marginal, np.linspace(0.01, 0.99, 50)))
    log_z = top + np.log(integrate.quad(lambda u: np.exp(log_marginal(u) - top), 0, 1)[0])
    means = normal(data, np.diag(errors**2))
    return Known(lambda x: means(x[..., 2:]), prior_transform, size + 2, log_z)


def eight_schools():
    """The data are Rubin's (1981)."""
    data = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
    errors = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])
    return hierarchical(data, errors, lambda u: 5 * np.tan(np.pi / 2 * u))


def group_means(size, error, seed):
    data = np.random.default_rng(seed).normal(1, np.hypot(1, error), size)
    return hierarchical(data, np.full(size, error), lambda u: 0.1 * 100**u)


def bananas(ndim, bend, width):
    def log_likelihood(x):
        along, across = x[..., ::2], x[..., 1::2]
        across = (across - bend * (along * along - 1)) / width
        return -(along * along + across * across).sum(-1) / 2

    return in_box(log_likelihood, ndim, -10, 20, ndim / 2 * (LOG_2PI + np.log(width)))


def turned(known, seed):
    """The same likelihood on other axes. It must still lie well inside the prior."""
    turn = stats.ortho_group.rvs(known.ndim, random_state=seed)
    return replace(known, log_likelihood=lambda x: known.log_likelihood((x - 5) @ turn))


def snake(ndim):
    """Each parameter follows the sine of the next."""

    def log_likelihood(x):
        rest = (x[..., :-1] - np.sin(x[..., 1:])) / 0.6
        return -(x[..., -1] ** 2 + np.square(rest).sum(-1)) / 2

    return in_box(log_likelihood, ndim, -10, 10, ndim * LOG_2PI / 2 + (ndim - 1) * np.log(0.6))


def modes(ndim, shares, widths, seed):
    centres = np.random.default_rng(seed).uniform(-5, 5, (len(shares), ndim))
    parts = [
        normal(centre, covariance(ndim, seed + number, width / 1.5, width))
        for number, (centre, width) in enumerate(zip(centres, widths, strict=True))
    ]

    def log_likelihood(x):
        terms = [np.log(share) + part(x) for share, part in zip(shares, parts, strict=True)]
        return np.logaddexp.reduce(terms)

    return in_box(log_likelihood, ndim, -10, 10)


def egg_box():
    def log_likelihood(x):
        return (2 + np.cos(x[..., 0] / 2) * np.cos(x[..., 1] / 2)) ** 5

    side = 10 * np.pi
    axis = (np.arange(1500) + 0.5) * side / 1500
    values = log_likelihood(np.stack(np.meshgrid(axis, axis), -1))
    return in_box(log_likelihood, 2, 0, side, special.logsumexp(values) + 2 * np.log(side / 1500))


def shells():
    def log_likelihood(x):
        radii = (np.hypot(x[..., 0] - centre, x[..., 1]) for centre in (-3.2, 3.2))
        return np.logaddexp(*(-((radius - 2) ** 2) / 0.02 for radius in radii))

    return in_box(log_likelihood, 2, -6, 6, np.log(2 * 4 * np.pi * 0.1) + LOG_2PI / 2)


def sinusoid(seed):
    """Amplitude, frequency and a phase whose posterior wraps round. Z is a sum over a grid."""
    rng = np.random.default_rng(seed)
    times = rng.uniform(-10, 10, 40)
    data = 1.5 * np.sin(0.9 * times + 0.05) + rng.standard_normal(40)

    def log_likelihood(x):
        model = x[..., :1] * np.sin(x[..., 1:2] * times + x[..., 2:])
        return -np.square(model - data).sum(-1) / 2

    frequency, phase = np.meshgrid((np.arange(1000) + 0.5) / 500, np.arange(120) * np.pi / 60)
    shape = np.sin(frequency[..., None] * times + phase[..., None])
    power = np.square(shape).sum(-1)
    fitted, width = shape @ data / power, power**-0.5
    with np.errstate(divide="ignore"):
        inside = np.log(special.ndtr(fitted / width) - special.ndtr((fitted - 5) / width))
    terms = (power * fitted**2 - data @ data + LOG_2PI) / 2 + np.log(width / 5) + inside
    sides = np.array([5, 2, 2 * np.pi])
    return Known(log_likelihood, lambda u: sides * u, 3, special.logsumexp(terms, b=1 / terms.size))


# On many modes, the default bootstrapped bound takes minutes for each run.
_PLAIN_BOUND = {"bootstrap": 0, "enlarge": 1.5}
TUNING = {
    "Gaussian, 4-D": lambda: gaussian(4, 1),
    "Gaussian, 18-D": lambda: gaussian(18, 2),
    "Gaussian, 12-D, walks=9": lambda: gaussian(12, 3).sampled(walks=9),
    "Student t, 10-D": lambda: student(10, 5, 4),
    "peak on the edge, 12-D": lambda: on_the_edge(12),
    "log-gamma, 6-D, dynamic": lambda: log_gamma(6).sampled(dynamic=True),
    "hierarchical means, 10-D": lambda: group_means(8, 0.5, 5),
    "mild bananas, 4-D": lambda: bananas(4, 0.3, 0.6),
    "two modes, 10-D": lambda: modes(10, (0.7, 0.3), (0.7, 0.7), 6),
    "egg box, 2-D, enlarge=1.5": lambda: egg_box().sampled(**_PLAIN_BOUND),
    "cut Gaussian, 5-D": lambda: cut_gaussian(5, 7),
    "bananas, 12-D": lambda: bananas(12, 0.5, 0.5),
    "thin bananas, 10-D": lambda: bananas(10, 1.0, 0.1),
}
UNTUNED = {
    "Gaussian, 2-D, dynamic": lambda: gaussian(2, 11).sampled(dynamic=True),
    "Gaussian, 20-D": lambda: gaussian(20, 12),
    "regression, 15-D": lambda: regression(15, 13),
    "regression, 10-D, walks=8": lambda: regression(10, 14).sampled(walks=8),
    "Student t, 11-D, dynamic": lambda: student(11, 3, 15).sampled(dynamic=True),
    "turned log-gamma, 10-D": lambda: log_gamma(10, 16),
    "Poisson rates, 14-D": lambda: counts(14, 17),
    "upper limits, 6-D": lambda: in_the_corner(6),
    "eight schools, 10-D": eight_schools,
    "turned bananas, 10-D": lambda: turned(bananas(10, 0.25, 0.7), 21),
    "snake, 11-D": lambda: snake(11),
    "three modes, 5-D, enlarge=1.5": lambda: modes(5, (0.5, 0.3, 0.2), (0.8, 0.6, 0.5), 18).sampled(
        **_PLAIN_BOUND
    ),
    "shells, 2-D": shells,
    "sinusoid, periodic, 3-D": lambda: sinusoid(19).sampled(periodic=[2]),
    "3 of 10 constrained": lambda: partly_constrained(10, 3, 20),
}
PROBLEMS = TUNING | UNTUNED
