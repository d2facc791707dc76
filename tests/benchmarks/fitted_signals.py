"""Fits of one simulated time series or spectrum: faint signals, vetoes, transits, a lens."""

import numpy as np

from fitted_joint import TURN, simulate
from fitted_quadrature import Panels, Peaked, box, curve_fit, even, linear


def faint_sinusoid():
    """A period search with a marginal detection: frequency, amplitude, phase and offset."""
    rng = np.random.default_rng(105)
    times = rng.uniform(-25, 25, 50)

    def curve(theta, beta):
        return theta[..., 1:2] * np.sin(TURN * theta[..., :1] * times + theta[..., 2:]) + beta

    data = simulate(curve, [0.21, 0.8, rng.uniform(0, TURN)], [0.3], 1, rng)
    priors = box((0.02, 0.5), (0, 3), (0, TURN)), linear("normal", (0, 2))
    return curve_fit(curve, data, 1.0, *priors, [even(40, 12), even(1, 32), even(1, 64)])


def faint_line():
    """A marginal line anywhere in a spectrum: its centre, width and height, and the continuum."""
    rng = np.random.default_rng(106)
    channels = np.linspace(-1, 1, 80)
    continuum = np.vander(channels, 2).T

    def curve(theta, beta):
        distance = (channels - theta[..., :1]) / theta[..., 1:2]
        return theta[..., 2:] * np.exp(-0.5 * distance * distance) + beta @ continuum

    data = simulate(curve, [0.31, 0.05, 1.9], [-1, 10], 1, rng)
    priors = box((-1, 1), (0.02, 0.2), (0, 6), log=[1]), linear("normal", (0, 3), (10, 3))
    return curve_fit(curve, data, 1.0, *priors, [even(24, 24), even(1, 24), even(1, 64)])


def stable_keplerian():
    """An eccentric orbit, vetoed where its apocentre comes too near a known outer planet.

    The parameters are the period, eccentricity, mean anomaly, semi-amplitude, argument of
    periastron and systemic velocity.
    """
    rng = np.random.default_rng(107)
    times = rng.uniform(-90, 90, 36)
    nonlinear = box((30, 55), (0, 0.8), (0, TURN), log=[0])

    def curve(theta, beta):
        e, mean = theta[..., 1:2], theta[..., 2:] + TURN * times / theta[..., :1]
        eccentric = mean + e * np.sin(mean + e * np.sin(mean))
        for _ in range(4):  # Newton's method on Kepler's equation
            eccentric -= (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
        cosine = np.cos(eccentric)
        along, across = (1 - e * e) * cosine, np.sqrt(1 - e * e) * np.sin(eccentric)
        return (beta[..., :1] * along - beta[..., 1:2] * across) / (1 - e * cosine) + beta[..., 2:]

    def largest_eccentricity(period):
        return 1.35 * (41 / period) ** (2 / 3) - 1

    def vetoed(theta):
        return theta[..., 1] > largest_eccentricity(theta[..., 0])

    def substitution(grid):
        allowed = largest_eccentricity(nonlinear(grid)[:, 0]) / 0.8
        return np.column_stack([grid[:, 0], grid[:, 1] * allowed, grid[:, 2]]), np.log(allowed)

    data = simulate(curve, [41, 0.34, rng.uniform(0, TURN)], [5, -9, 1], 2, rng)
    priors = nonlinear, linear("polar", (0, 8), (0, 8), (0, 10))
    axes = [Peaked(64), even(1, 32), even(6, 16)]
    return curve_fit(curve, data, 2.0, *priors, axes, vetoed, substitution=substitution)


def period_near_one_day():
    """A variable star whose peak overlaps a vetoed band of frequencies round one cycle a day.

    The parameters are the frequency, noise, amplitude, phase and mean magnitude.
    """
    rng = np.random.default_rng(108)
    times, band = rng.uniform(-15, 15, 60), 0.001

    def curve(theta, beta):
        phase = TURN * theta[..., :1] * times
        return beta[..., :1] * np.cos(phase) + beta[..., 1:2] * np.sin(phase) + beta[..., 2:]

    def vetoed(theta):
        return abs(theta[..., 0] - 1) < band

    data = simulate(curve, [1.002, 1], [1.4, -0.2, 0.5], 1, rng)
    priors = box((0.5, 1.5), (0.2, 5), log=[1]), linear("polar", (0, 2), (0, 2), (0, 3))
    edges = np.union1d(np.linspace(0, 1, 100), [0.5 - band, 0.5 + band])
    axes = [Panels(edges, 16), Peaked(48)]
    return curve_fit(curve, data, lambda theta: theta[..., 1], *priors, axes, vetoed)


def box_transit():
    """A box-shaped transit. The likelihood has a step wherever an edge crosses an observation.

    The parameters are the mid-time, duration, noise, depth and baseline.
    """
    rng = np.random.default_rng(109)
    times = np.sort(rng.uniform(-5, 5, 70))

    def curve(theta, beta):
        return beta[..., 1:] - beta[..., :1] * (abs(times - theta[..., :1]) < theta[..., 1:2] / 2)

    def substitution(grid):
        ingress, egress = 10 * grid[:, :2].T - 5
        middle, duration = (ingress + egress) / 2, egress - ingress
        unit = np.column_stack([(middle + 2.5) / 5, (duration - 0.5) / 4.5, grid[:, 2]])
        return unit, np.log(10 * 10 / (5 * 4.5))

    data = simulate(curve, [0.4, 2.6, 1], [2.8, 0], 1, rng)
    priors = box((-2.5, 2.5), (0.5, 5), (0.2, 5), log=[2]), linear("normal", (3, 3), (0, 3))
    cells = Panels(np.r_[0, (times + 5) / 10, 1], 2)
    axes = [cells, cells, Peaked(48)]
    return curve_fit(curve, data, lambda t: t[..., 2], *priors, axes, substitution=substitution)


def smooth_transit():
    """A transit with a gradual ingress, on a baseline that curves with the airmass.

    The parameters are the mid-time, duration, ingress time, depth and three of the baseline.
    """
    rng = np.random.default_rng(110)
    times = np.linspace(-4, 4, 70)
    baseline = np.vander(times / 4, 3).T

    def curve(theta, beta):
        since, half, ingress = times - theta[..., :1], theta[..., 1:2] / 2, theta[..., 2:]
        shape = np.tanh((since + half) / ingress) - np.tanh((since - half) / ingress)
        return beta[..., 1:] @ baseline - beta[..., :1] * shape / 2

    data = simulate(curve, [0.2, 2.8, 0.25], [8, 1.5, -1, 0.5], 1, rng)
    coefficients = linear("uniform", (10, 10), (0, 10), (0, 10), (0, 10))
    priors = box((-1, 1), (1, 5), (0.05, 1), log=[2]), coefficients
    return curve_fit(curve, data, 1.0, *priors, [Peaked(56)] * 3)


def microlensing():
    """A point lens: the peak's time, Einstein time, impact parameter, source and blend fluxes."""
    rng = np.random.default_rng(111)
    times = rng.uniform(-60, 60, 70)

    def curve(theta, beta):
        squared = theta[..., 2:] ** 2 + ((times - theta[..., :1]) / theta[..., 1:2]) ** 2
        return beta[..., :1] * (squared + 2) / np.sqrt(squared * (squared + 4)) + beta[..., 1:]

    data = simulate(curve, [2, 22, 0.25], [8, 4], 1, rng)
    priors = box((-20, 20), (3, 100), (0.01, 1), log=[1]), linear("normal", (10, 8), (0, 8))
    return curve_fit(curve, data, 1.0, *priors, [Peaked(72), Peaked(128), Peaked(128)])
