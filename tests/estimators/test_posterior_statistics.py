"""Quantiles, the model dimensionality and tension, against exact values and anesthetic."""

import math
from dataclasses import replace

import anesthetic
import numpy as np
import pytest
from anesthetic.tension import tension_stats
from scipy.stats import norm

import nestvar
from helpers import PLANE, ball_run
from nestvar import EvidenceWarning, Note
from nestvar.analysis.queries import analyse
from nestvar.sampler.problems import in_unit_ball
from tree_runs import PARENTS, SMALL, tree_run


def gaussian_run(centre, width, log_peak, seed, n_live=400):
    """An exact run on a round 2-D Gaussian, with a flat prior on (-10, 10)."""

    def bound(logl, size, rng):
        radius = width * math.sqrt(2 * (log_peak - logl)) / 20
        if radius > 0.5:
            return rng.random((size, 2))
        return 0.5 + np.array([centre, 0]) / 20 + radius * in_unit_ball(size, 2, rng)

    def log_likelihood(x):
        return log_peak - ((x[:, 0] - centre) ** 2 + x[:, 1] ** 2) / (2 * width**2)

    options = {"n_live": n_live, "bound": bound, "vectorized": True, "rng": seed, "epsilon": 1e-4}
    return nestvar.sample(log_likelihood, PLANE.prior_transform, 2, **options)


def three_runs(gap, n_live=400):
    """Two unit Gaussians `gap` apart, and their product."""
    shapes = ((-gap / 2, 1, 0), (gap / 2, 1, 0), (0, 0.5**0.5, -(gap**2) / 4))
    return [gaussian_run(*shape, seed, n_live) for seed, shape in enumerate(shapes)]


def in_anesthetic(run):
    logl = np.append(run.logl, run.live_logl)
    return anesthetic.NestedSamples(run.positions, logL=logl, logL_birth=run.birth_logl)


@pytest.fixture(scope="module")
def runs():
    return three_runs(4.0)


@pytest.fixture(autouse=True)
def seeded_anesthetic():
    np.random.seed(0)  # noqa: NPY002 (anesthetic draws from the global generator)


def test_quantiles_and_their_errors_are_calibrated():
    truths = dict(zip(("lower", "median", "upper"), norm.ppf([0.16, 0.5, 0.84]), strict=True))
    found = [
        row
        for seed in range(50)
        for row in analyse(PLANE.sample(n_live=100, rng=seed)).parameters(seed).values()
    ]
    for key, truth in truths.items():
        misses = np.array([row[key] - truth for row in found])
        stated = np.mean([row[f"{key}_err"] for row in found])
        assert abs(misses.mean()) < 0.4 * stated
        assert misses.std() == pytest.approx(stated, rel=0.22)


def test_the_table_of_parameters_agrees_with_anesthetic(runs):
    table = nestvar.summary(runs[0], kind="parameters", quick=True)
    theirs = in_anesthetic(runs[0])[0]
    for key, level in (("lower", 0.16), ("median", 0.5), ("upper", 0.84)):
        assert table.loc["var_0", key] == pytest.approx(theirs.quantile(level), abs=0.01)


def test_fixed_and_undefined_parameters_have_harmless_quantiles(run):
    odd = np.column_stack([np.full(run.n_points, 3.0), np.full(run.n_points, np.nan)])
    table = nestvar.summary(replace(run, positions=odd), kind="parameters", quick=True)
    assert table.loc["var_0", ["lower", "median", "upper_err"]].tolist() == [3, 3, 0]
    assert np.isnan(table.loc["var_1", "median"])


def test_the_dimensionality_agrees_with_anesthetic(runs):
    attrs, theirs = nestvar.summary(runs[0], quick=True).attrs, in_anesthetic(runs[0])
    assert attrs["dimensionality"] == pytest.approx(theirs.d_G(), abs=0.01)
    assert attrs["dimensionality_err"] == pytest.approx(theirs.d_G(1000).std(), rel=0.1)


def test_the_dimensionality_is_calibrated_and_ignores_zero_likelihoods():
    values, errors = np.transpose(
        [analyse(ball_run(100, 1200, s)).dimensionality for s in range(300)]
    )
    assert values.mean() == pytest.approx(4, abs=0.1)
    assert values.std() == pytest.approx(errors.mean(), rel=0.12)
    run = ball_run(100, 1200)
    cut = replace(run, logl=np.append([-np.inf, -1e300], run.logl[2:]))
    assert analyse(cut).dimensionality == pytest.approx(analyse(run).dimensionality, rel=1e-3)


def test_a_split_run_has_a_dimensionality():
    analysis = analyse(tree_run(PARENTS, SMALL))
    variance = np.cov(analysis.rows.logl, aweights=analysis.weights.of_all_points(), ddof=0)
    assert analysis.dimensionality.value == pytest.approx(2 * variance)
    assert 0 < analysis.dimensionality.error < analysis.dimensionality.value


def test_tension_agrees_with_anesthetic(runs):
    ours = nestvar.tension(*runs, quick=True)
    a, b, joint = (in_anesthetic(run).stats(nsamples=1000) for run in runs)
    theirs = tension_stats(joint, a, b)
    for name, column in [
        ("log_ratio", "logR"),
        ("log_suspiciousness", "logS"),
        ("dimensionality", "d_G"),
        ("p_value", "p"),
        ("sigma", "sigma"),
    ]:
        spread = theirs[column].std()
        assert getattr(ours, name) == pytest.approx(theirs[column].mean(), abs=0.3 * spread)
        assert getattr(ours, f"{name}_err") == pytest.approx(spread, rel=0.2)


@pytest.mark.filterwarnings("ignore::nestvar.EvidenceWarning")
def test_tension_finds_the_exact_values(runs):
    found = nestvar.tension(*runs)
    assert found.log_ratio_err < 0.01
    for name, truth in [
        ("log_ratio", math.log(400 / (4 * math.pi)) - 4),
        ("log_suspiciousness", 1 - 4),
        ("dimensionality", 2),
        ("p_value", math.exp(-4)),
    ]:
        assert abs(getattr(found, name) - truth) < 3.5 * getattr(found, f"{name}_err")


def test_an_extreme_tension_keeps_a_finite_sigma(runs):
    a, b, joint = runs
    low = replace(joint, logl=joint.logl - 4996, live_logl=joint.live_logl - 4996, birth_logl=None)
    found = nestvar.tension(a, b, low, quick=True)
    assert (found.p_value, found.sigma) == (0, pytest.approx(100, abs=0.1))


def test_tension_warns_of_a_flagged_run_and_of_mixed_scales(runs, unconverged):
    with pytest.warns(EvidenceWarning, match="The run b is flagged"):
        assert nestvar.tension(runs[0], unconverged, runs[2], quick=True).status == "fail"
    ratio = replace(runs[0], notes=(Note("noise_evidence", "skipped", "Perhaps."),))
    with pytest.warns(EvidenceWarning, match="ratio to noise"):
        assert nestvar.tension(ratio, *runs[1:], quick=True).status == "warn"
