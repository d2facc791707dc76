"""Joint fits of several simulated data sets, with 17 to 23 parameters."""

import numpy as np
from scipy.linalg import block_diag

from fitted_quadrature import Peaked, box, curve_fit, even, linear

TURN = 2 * np.pi


def simulate(curve, theta, beta, noise, rng):
    clean = curve(np.array(theta, float), np.array(beta, float))
    return clean + noise * rng.standard_normal(clean.shape)


def nearly_circular_orbit():
    """Radial velocities from five spectrographs, of a planet with a known period and e = 0.04.

    The argument of periastron and the mean anomaly are known well only in their sum, so the
    posterior is a thin ridge that wraps round the prior's edges. The other parameters are the
    semi-amplitude, and each instrument's offset, drift and response to stellar activity.
    """
    rng = np.random.default_rng(101)
    times = rng.uniform(-100, 100, (5, 16))
    blocks = [[np.ones(16), each / 60, rng.standard_normal(16)] for each in times]
    systematics, advance = block_diag(*blocks), TURN * times.ravel() / 17.3

    def curve(theta, beta):
        periastron, anomaly = theta[..., :1], theta[..., 1:] + advance
        longitude = periastron + anomaly
        shape = np.cos(longitude) + 0.04 * np.cos(longitude + anomaly)  # to first order in e
        return beta[..., :1] * shape + beta[..., 1:] @ systematics

    data = simulate(curve, [0.9, 0.3], [8, *rng.normal(0, 2, 15)], 1, rng)
    priors = box((0, TURN), (0, TURN)), linear("normal", (8, 2), *[(0, 3)] * 15)
    return curve_fit(curve, data, 1.0, *priors, [even(24, 24), even(24, 24)])


def continuous_wave():
    """A wave from a pulsar seen nearly face on, in four detectors.

    The phase and the polarisation angle are nearly degenerate. The other parameters are the
    amplitude, each detector's offset and mains hum, and a drift that they all share.
    """
    rng = np.random.default_rng(102)
    times = rng.uniform(-1, 1, (4, 24))
    blocks = [[np.ones(24), np.cos(50 * each), np.sin(50 * each)] for each in times]
    systematics = np.vstack([block_diag(*blocks), times.ravel(), times.ravel() ** 2])
    orientation = (rng.uniform(0, np.pi, (4, 1)) + 1.5 * times).ravel()
    advance, cos_inclination = 31 * times.ravel(), 0.6

    def curve(theta, beta):
        phase, angle = theta[..., :1] + advance, 2 * (theta[..., 1:] + orientation)
        plus = (1 + cos_inclination**2) / 2 * np.cos(angle) * np.cos(phase)
        cross = cos_inclination * np.sin(angle) * np.sin(phase)
        return beta[..., :1] * (plus + cross) + beta[..., 1:] @ systematics

    data = simulate(curve, [rng.uniform(0, TURN), 0.4], [6, *rng.normal(0, 2, 14)], 1, rng)
    # A quarter turn of the polarisation equals half a turn of the phase, hence its range.
    priors = box((0, TURN), (0, np.pi / 2)), linear("normal", (6, 1.5), *[(0, 3)] * 14)
    return curve_fit(curve, data, 1.0, *priors, [even(16, 24), even(8, 24)])


def emission_lines():
    """H-alpha and the [N II] doublet in five spectra, with one velocity and one line width.

    Each spectrum has its own two line strengths, continuum level and slope.
    """
    rng = np.random.default_rng(103)
    wavelength = np.linspace(6530, 6600, 36)
    offsets = wavelength - np.array([[6562.8], [6583.5], [6548.0]])
    tie = np.array([[1, 0, 0], [0, 1, 1 / 3], [0, 0, 0], [0, 0, 0]])
    continuum = np.vstack([np.zeros((2, 36)), np.ones(36), np.linspace(-1, 1, 36)])

    def curve(theta, beta):
        distance = (offsets - theta[..., :1, None]) / theta[..., 1:, None]
        templates = tie @ np.exp(-0.5 * distance * distance) + continuum
        spectra = beta.reshape(*beta.shape[:-1], 5, 4) @ templates
        return spectra.reshape(*spectra.shape[:-2], -1)

    truth = rng.uniform([4, 2, 4, -0.5], [8, 4, 6, 0.5], (5, 4)).ravel()
    data = simulate(curve, [1.7, 2.6], truth, 1, rng)
    coefficients = linear("uniform", *[(6, 7), (3, 6), (5, 3), (0, 2.5)] * 5)
    priors = box((-8, 8), (1, 8), log=[1]), coefficients
    return curve_fit(curve, data, 1.0, *priors, [Peaked(64), Peaked(64)])


def global_decay():
    """Fluorescence decays at seven wavelengths, with two lifetimes in common.

    Each wavelength has its own two amplitudes and background.
    """
    rng = np.random.default_rng(104)
    times = np.geomspace(0.05, 20, 24)
    exponents = np.array([[1.0, 0, 0], [0, 1, 0]])

    def curve(theta, beta):
        templates = np.exp(-((1 / theta) @ exponents)[..., None] * times)
        decays = beta.reshape(*beta.shape[:-1], 7, 3) @ templates
        return decays.reshape(*decays.shape[:-2], -1)

    data = simulate(curve, [0.7, 4.0], rng.normal([10, 10, 1], [4, 4, 1], (7, 3)).ravel(), 1, rng)
    coefficients = linear("normal", *[(10, 5), (10, 5), (1, 2)] * 7)
    priors = box((0.1, 2), (2, 20), log=[0, 1]), coefficients
    return curve_fit(curve, data, 1.0, *priors, [Peaked(64), Peaked(64)])
