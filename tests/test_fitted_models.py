"""The evidences of the study's fitted models rest on an analytic step, which is checked here."""

import numpy as np
import pytest
from scipy import special, stats

from fitted_models import FITS, FITTED_TUNING, FITTED_UNTOUCHED
from fitted_quadrature import Fit, Peaked, even

# Each model by its name without the sampler's options, which do not matter here.
MODELS = {name.partition("-D")[0] + "-D": model for name, model in FITS.items()}
UNIFORM = {"emission lines, 22-D", "transit, 7-D", "stack loss, 5-D"}
POLAR = {"vetoed Keplerian, 6-D", "vetoed period search, 5-D"}


def to_unit_cube(name, z):
    """Unit positions and ln prior, in coordinates in which the posterior should be normal."""
    if name in UNIFORM:
        return (z + 3) / 6, -z.shape[-1] * np.log(6)
    unit = special.ndtr(z)
    if name in POLAR:
        unit[:, 0] = stats.rayleigh.cdf(np.hypot(z[:, 0], z[:, 1]))
        unit[:, 1] = np.arctan2(z[:, 1], z[:, 0]) / (2 * np.pi) % 1
    return unit, stats.norm.logpdf(z).sum(-1)


def near_the_peak(fit):
    rng = np.random.default_rng(0)
    best = np.full(len(fit.axes), 0.5)
    for width in (0.5, 0.1, 0.02):
        trials = (best + rng.uniform(-width, width, (300, len(best)))).clip(0.01, 0.99)
        best = trials[np.argmax(fit.log_marginal(trials))]
    return best


@pytest.mark.parametrize("name", [name for name in MODELS if "mixture" not in name])
def test_the_marginal_matches_importance_sampling_of_the_whole_model(name):
    fit = MODELS[name]()
    nonlinear, size = near_the_peak(fit), fit.ndim - len(fit.axes)

    def log_posterior(z):
        unit, log_prior = to_unit_cube(name, z)
        unit = np.column_stack([np.tile(nonlinear, (len(z), 1)), unit])
        return fit.log_likelihood(fit.prior_transform(unit)) + log_prior

    steps = np.vstack([np.zeros(size), np.eye(size)])
    values = log_posterior((steps[:, None] + steps).reshape(-1, size)).reshape(size + 1, -1)
    precision = values[1:, :1] + values[:1, 1:] - values[1:, 1:] - values[0, 0]
    gradient = values[0, 1:] - values[0, 0] + np.diag(precision) / 2
    cov = np.linalg.inv(precision)
    proposal = stats.multivariate_normal(cov @ gradient, cov)
    draws = proposal.rvs(50, random_state=0).reshape(50, size)
    log_weights = log_posterior(draws) - proposal.logpdf(draws)
    np.testing.assert_allclose(log_weights, fit.log_marginal(nonlinear[None])[0], atol=1e-5)
    if name in UNIFORM:  # the analytic integral ignores the bounds
        assert special.ndtr((abs(proposal.mean) - 3) / np.sqrt(np.diag(cov))).sum() < 1e-5


@pytest.mark.parametrize("name", MODELS)
def test_a_model_takes_one_point_or_many(name):
    fit = MODELS[name]()
    unit = np.random.default_rng(1).random((5, fit.ndim))
    singly = [fit.log_likelihood(fit.prior_transform(each)) for each in unit]
    assert all(isinstance(value, float) for value in singly)
    np.testing.assert_allclose(fit.log_likelihood(fit.prior_transform(unit)), singly)


@pytest.mark.parametrize(
    "name", ["vetoed Keplerian, 6-D", "box transit, 5-D", "normal mixture, 4-D"]
)
def test_a_substitution_has_the_jacobian_that_it_states(name):
    fit = MODELS[name]()
    size = len(fit.axes)
    unit, log_jacobian = fit.substitution(0.4 + 1e-7 * np.vstack([np.zeros(size), np.eye(size)]))
    copies = 2 if "mixture" in name else 1
    determinant = abs(np.linalg.det((unit[1:] - unit[0]) / 1e-7))
    np.testing.assert_allclose(np.exp(log_jacobian), copies * determinant, rtol=1e-5)


def test_the_quadrature_finds_and_integrates_a_narrow_peak():
    peak = stats.multivariate_normal([0.83, 0.4], [[1e-6, 2e-5], [2e-5, 2e-3]])
    assert abs(Fit(None, None, 2, peak.logpdf, [Peaked(64), even(4, 16)]).integrate()) < 1e-6


def test_the_halves_are_equal_and_share_no_model():
    assert len(FITTED_TUNING) == len(FITTED_UNTOUCHED) == len(set(FITS.values())) / 2
