"""Statistical models: regressions, a change point, a Gaussian process and a mixture.

The classic data sets are in the public domain, and come with statsmodels.
"""

from importlib import import_module

import numpy as np
from scipy import special

from fitted_quadrature import Fit, Peaked, box, curve_fit, even, linear
from known_problems import LOG_2PI


def dataset(name):
    return import_module(f"statsmodels.datasets.{name}").load_pandas()


def regression(name, unit, noise_range, coefficients):
    """The noise, an intercept, and a slope for each standardised predictor."""
    table = dataset(name)
    predictors, data = table.exog.to_numpy(float), table.endog.to_numpy(float) / unit
    standardised = (predictors - predictors.mean(0)) / predictors.std(0)
    design = np.vstack([np.ones(len(data)), standardised.T])
    priors = box(noise_range, log=[0]), coefficients
    return curve_fit(
        lambda _, beta: beta @ design, data, lambda t: t[..., 0], *priors, [Peaked(96)]
    )


def stack_loss():
    """Brownlee's (1965) 21 days of a plant that oxidises ammonia."""
    return regression("stackloss", 1, (0.5, 20), linear("uniform", (20, 20), *[(0, 20)] * 3))


def longley():
    """Longley's (1967) employment, in millions, against six nearly collinear predictors."""
    return regression("longley", 1000, (0.05, 5), linear("normal", (65, 5), *[(0, 5)] * 6))


def nile_change_point():
    """The Nile's flow from 1871 to 1970 (Cobb 1978): the year of change, noise and two means.

    The likelihood has a step at every year.
    """
    table = dataset("nile").data
    years, data = table["year"].to_numpy(float), table["volume"].to_numpy(float)

    def curve(theta, beta):
        return np.where(years < theta[..., :1], beta[..., :1], beta[..., 1:])

    priors = box((1871, 1970), (30, 500), log=[1]), linear("normal", *[(1000, 300)] * 2)
    return curve_fit(curve, data, lambda theta: theta[..., 1], *priors, [even(99, 2), Peaked(64)])


def gaussian_process():
    """A squared-exponential process: its amplitude and length, the white noise and the mean."""
    rng = np.random.default_rng(112)
    times, mean_scale = rng.uniform(0, 20, 30), 3.0
    half_squares, identity = np.subtract.outer(times, times) ** 2 / 2, np.eye(30)
    nonlinear = box((0.1, 10), (0.2, 20), (0.03, 3), log=[0, 1, 2])

    def covariance(theta):
        squares = theta[..., None, None] ** 2
        signal, length, noise = (squares[..., axis, :, :] for axis in range(3))
        return signal * np.exp(-half_squares / length) + noise * identity

    def log_normal(residuals, cov):
        chi_squared = (residuals * np.linalg.solve(cov, residuals[..., None])[..., 0]).sum(-1)
        return -(chi_squared + np.linalg.slogdet(cov)[1] + 30 * LOG_2PI) / 2

    def prior_transform(u):
        return np.concatenate([nonlinear(u[..., :3]), mean_scale * special.ndtri(u[..., 3:])], -1)

    data = 1 + np.linalg.cholesky(covariance(np.array([1.5, 2, 0.4]))) @ rng.standard_normal(30)
    return Fit(
        lambda x: log_normal(data - x[..., 3:], covariance(x)),
        prior_transform,
        4,
        lambda u: log_normal(data, covariance(nonlinear(u)) + mean_scale**2),
        [Peaked(40), Peaked(48), Peaked(40)],
    )


def normal_mixture():
    """Two overlapping populations of equal spread: both means, the spread and a fraction.

    The labels can be swapped, so the posterior has two equal modes.
    """
    rng = np.random.default_rng(113)
    data = rng.normal(np.where(rng.random(60) < 0.35, -1.8, 1.7), 1)
    prior_transform = box((-6, 6), (-6, 6), (0.2, 5), (0, 1), log=[2])

    def log_likelihood(x):
        spread, fraction = x[..., 2:3], x[..., 3:]
        first = np.log(fraction) - ((data - x[..., :1]) / spread) ** 2 / 2
        second = np.log1p(-fraction) - ((data - x[..., 1:2]) / spread) ** 2 / 2
        return np.logaddexp(first, second).sum(-1) - 60 * (np.log(x[..., 2]) + LOG_2PI / 2)

    def substitution(grid):
        """Cover the half in which the first mean is the lower, and count it twice."""
        return np.column_stack([grid[:, 0] * grid[:, 1], grid[:, 1:]]), np.log(2 * grid[:, 1])

    def log_marginal(u):
        return log_likelihood(prior_transform(u))

    return Fit(log_likelihood, prior_transform, 4, log_marginal, [Peaked(36)] * 4, substitution)
