"""Likelihoods that samplers find hard, with known evidence."""

import numpy as np

from nestvar.sampler.problems import Problem


def banana():
    """A thin curved ridge in the first two of five dimensions."""

    def log_likelihood(x):
        across = (x[..., 1] - 0.5 * x[..., 0] ** 2 + 4) / 0.3
        return -0.5 * (x[..., 0] ** 2 / 4 + across**2 + np.sum(x[..., 2:] ** 2, axis=-1))

    log_z = np.log((2 * np.pi) ** 2.5 * 2 * 0.3) - 5 * np.log(60)
    return Problem(log_likelihood, 5, -30.0, 60.0, log_z, np.nan)


def lattice():
    """81 equal modes: three along each of four axes."""

    def log_likelihood(x):
        return -20 * np.sum(np.cos(2 * np.pi * x), axis=-1)

    return Problem(log_likelihood, 4, 0.0, 3.0, 4 * np.log(np.i0(20)), np.nan)


def hidden_spike(x, offset):
    """5% of Z in a unit Gaussian, and 95% in a narrow one off its centre."""
    wide = np.log(0.05) - 0.5 * np.sum(x**2)
    narrow = np.log(0.95 / 0.1**2) - 0.5 * np.sum((x - offset) ** 2) / 0.1**2
    return np.logaddexp(wide, narrow) - np.log(2 * np.pi)
