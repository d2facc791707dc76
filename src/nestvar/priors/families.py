"""The CDF and log density of each of bilby's one-dimensional priors, under its argument names.

They rest on `scipy.special`, since importing `scipy.stats` takes longer than analysing a run.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from nestvar.support.validation import Floats

Measures: TypeAlias = tuple[Any, Any]  # the CDF, and ln of the density


def _special() -> Any:
    from scipy import special  # slow to import, and most priors need none of it

    return special


def _uniform(x: Floats, minimum: float, maximum: float) -> Measures:
    return (x - minimum) / (maximum - minimum), -np.log(maximum - minimum)


def _log_uniform(x: Floats, minimum: float, maximum: float) -> Measures:
    span = np.log(maximum / minimum)
    return np.log(x / minimum) / span, -np.log(x * span)


def _symmetric_log_uniform(x: Floats, minimum: float, maximum: float) -> Measures:
    cdf, log_density = _log_uniform(np.abs(x), minimum, maximum)
    return (1 + np.sign(x) * cdf) / 2, log_density - math.log(2)


def _power_law(x: Floats, alpha: float, minimum: float, maximum: float) -> Measures:
    if alpha == -1:
        return _log_uniform(x, minimum, maximum)
    low, high = np.power([minimum, maximum], 1 + alpha)
    return (x ** (1 + alpha) - low) / (high - low), np.log(x**alpha * (1 + alpha) / (high - low))


def _chirp_mass(x: Floats, minimum: float, maximum: float) -> Measures:
    return _power_law(x, 1, minimum, maximum)


def _mass_ratio(x: Floats, minimum: float, maximum: float) -> Measures:
    def integral(q: Any) -> Any:  # of (1 + q)^(2/5) / q^(6/5)
        return -5 * q**-0.2 * _special().hyp2f1(-0.4, -0.2, 0.8, -q)

    total = integral(maximum) - integral(minimum)
    return (integral(x) - integral(minimum)) / total, np.log((1 + x) ** 0.4 / x**1.2 / total)


def _sine(x: Floats, minimum: float, maximum: float) -> Measures:
    total = np.cos(minimum) - np.cos(maximum)
    return (np.cos(minimum) - np.cos(x)) / total, np.log(np.sin(x) / total)


def _cosine(x: Floats, minimum: float, maximum: float) -> Measures:
    total = np.sin(maximum) - np.sin(minimum)
    return (np.sin(x) - np.sin(minimum)) / total, np.log(np.cos(x) / total)


def _gaussian(x: Floats, mu: float, sigma: float) -> Measures:
    z = (x - mu) / sigma
    return _special().ndtr(z), -(z**2) / 2 - np.log(sigma * math.sqrt(2 * math.pi))


def _truncated(x: Floats, mu: float, sigma: float, minimum: float, maximum: float) -> Measures:
    side = -1 if minimum > mu else 1  # far in the upper tail, the CDF rounds to 1
    cdf, log_density = _gaussian(side * x, side * mu, sigma)
    low, high = _gaussian(side * np.array([minimum, maximum]), side * mu, sigma)[0]
    return (cdf - low) / (high - low), log_density - np.log(side * (high - low))


def _half_gaussian(x: Floats, sigma: float) -> Measures:
    return _truncated(x, 0, sigma, 0, math.inf)


def _log_normal(x: Floats, mu: float, sigma: float) -> Measures:
    cdf, log_density = _gaussian(np.log(x), mu, sigma)
    return cdf, log_density - np.log(x)


def _exponential(x: Floats, mu: float) -> Measures:
    return -np.expm1(-x / mu), -x / mu - np.log(mu)


def _truncated_exponential(x: Floats, mu: float, minimum: float, maximum: float) -> Measures:
    cdf, log_density = _exponential(x - minimum, mu)
    total = -np.expm1((minimum - maximum) / mu)
    return cdf / total, log_density - np.log(total)


def _student_t(x: Floats, df: float, mu: float, scale: float) -> Measures:
    z = (x - mu) / scale
    log_total = _special().betaln(df / 2, 0.5) + np.log(scale * np.sqrt(df))
    return _special().stdtr(df, z), -(df + 1) / 2 * np.log1p(z**2 / df) - log_total


def _cauchy(x: Floats, alpha: float, beta: float) -> Measures:
    z = (x - alpha) / beta
    return 0.5 + np.arctan(z) / math.pi, -np.log(math.pi * beta * (1 + z**2))


def _logistic(x: Floats, mu: float, scale: float) -> Measures:
    z = (x - mu) / scale
    return (1 + np.tanh(z / 2)) / 2, -z - 2 * np.logaddexp(0, -z) - np.log(scale)


def _beta(x: Floats, alpha: float, beta: float, minimum: float, maximum: float) -> Measures:
    special = _special()
    z, log_scale = _uniform(x, minimum, maximum)
    log_shape = special.xlogy(alpha - 1, z) + special.xlog1py(beta - 1, -z)
    return special.betainc(alpha, beta, z), log_shape - special.betaln(alpha, beta) + log_scale


def _gamma(x: Floats, k: float, theta: float) -> Measures:
    special, z = _special(), x / theta
    return special.gammainc(k, z), special.xlogy(k - 1, z) - z - special.gammaln(k) - np.log(theta)


def _chi_squared(x: Floats, nu: float) -> Measures:
    return _gamma(x, nu / 2, 2)


def _fermi_dirac(x: Floats, sigma: float, r: float) -> Measures:
    total, z = np.logaddexp(0, r), x / sigma - r
    return 1 - np.logaddexp(0, -z) / total, -np.logaddexp(0, z) - np.log(sigma * total)


def _triangular(x: Floats, mode: float, minimum: float, maximum: float) -> Measures:
    rising, width = x < mode, maximum - minimum
    distance = np.where(rising, x - minimum, maximum - x)
    height = 2 * distance / width / np.where(rising, mode - minimum, maximum - mode)
    tail = height * distance / 2
    return np.where(rising, tail, 1 - tail), np.log(height)


FAMILIES: dict[str, Callable[..., Measures]] = {
    "Uniform": _uniform,
    "LogUniform": _log_uniform,
    "SymmetricLogUniform": _symmetric_log_uniform,
    "PowerLaw": _power_law,
    "UniformInComponentsChirpMass": _chirp_mass,
    "UniformInComponentsMassRatio": _mass_ratio,
    "Sine": _sine,
    "Cosine": _cosine,
    "Gaussian": _gaussian,
    "Normal": _gaussian,
    "TruncatedGaussian": _truncated,
    "TruncatedNormal": _truncated,
    "HalfGaussian": _half_gaussian,
    "HalfNormal": _half_gaussian,
    "LogNormal": _log_normal,
    "LogGaussian": _log_normal,
    "Exponential": _exponential,
    "TruncatedExponential": _truncated_exponential,  # CosmoSIS has it, and bilby does not
    "StudentT": _student_t,
    "Cauchy": _cauchy,
    "Lorentzian": _cauchy,
    "Logistic": _logistic,
    "Beta": _beta,
    "Gamma": _gamma,
    "ChiSquared": _chi_squared,
    "FermiDirac": _fermi_dirac,
    "Triangular": _triangular,
}
