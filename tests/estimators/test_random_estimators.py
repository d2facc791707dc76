"""`simulated` and `bootstrap`, against direct simulation, nestcheck and repeated runs."""

from dataclasses import replace

import numpy as np
import pytest
from nestcheck import data_processing, error_analysis, estimators
from scipy.stats import ks_2samp

import nestvar
from helpers import ball_run, finished, make_sampler, with_a_floor
from nestvar import Run, estimate
from nestvar.sampler import perfect, problems

DYNAMIC = np.concatenate([np.full(300, 100), np.full(1500, 400), np.arange(399, 99, -1)])


@pytest.mark.parametrize(
    "run",
    [
        ball_run(5, 60),
        ball_run(300, 3000),
        ball_run(300, 700),
        ball_run(DYNAMIC, len(DYNAMIC)),
        Run.from_arrays(ball_run(300, 900).logl, 300),
        perfect.perfect_run(perfect.gaussian(2, 0.3), 500, 2000, np.random.default_rng(0)),
    ],
    ids=["few live", "converged", "stopped early", "dynamic", "no live points", "weak"],
)
def test_simulated_is_drawing_every_volume(run):
    rng, n = np.random.default_rng(1), 4000
    volumes = np.cumprod(rng.random((n, len(run.logl))) ** (1 / run.n_live), axis=1)
    z = -np.diff(volumes, prepend=1) @ np.exp(run.logl)
    if len(run.live_logl):
        z += volumes[:, -1] * (
            rng.dirichlet(np.ones(len(run.live_logl)), n) @ np.exp(run.live_logl)
        )
    found = estimate(run, "simulated", n_draws=n, rng=2)
    assert ks_2samp(found.draws, np.log(z)).pvalue > 1e-3
    assert found.log_z_err == pytest.approx(np.log(z).std(), rel=0.05)
    assert found.quantile(0.9) == pytest.approx(
        np.quantile(np.log(z), 0.9), abs=0.15 * found.log_z_err
    )


@pytest.mark.parametrize("name", ["simulated", "bootstrap"])
def test_a_seed_fixes_the_draws(name, run):
    first, again, other = (estimate(run, name, rng=seed).draws for seed in (1, 1, 2))
    assert len(first) == {"simulated": 1000, "bootstrap": 200}[name]
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("dynamic", [False, True])
def test_bootstrap_agrees_with_nestcheck(dynamic, results, dynamic_sampler):
    results = dynamic_sampler.results if dynamic else results
    if dynamic:  # nestcheck cannot read dynesty 3's dynamic results, but it can read births
        births = np.maximum(nestvar.load(results).birth_logl, -1e30)
        table = np.column_stack([results.samples, results.logl, births])
        theirs = data_processing.process_samples_array(table) | {"settings": {"ninit": 60}}
    else:
        theirs = data_processing.process_dynesty_run(results)
    draws = error_analysis.run_bootstrap_values(
        theirs,
        [estimators.logz, estimators.param_mean],
        n_simulate=1000,
        ninit_sep=dynamic,
        random_seeds=range(1000),
    )
    ours = estimate(nestvar.load(results), "bootstrap", n_draws=1000, rng=0)
    assert ours.log_z == pytest.approx(estimators.logz(theirs), abs=0.02)
    assert ours.log_z_err == pytest.approx(draws[0].std(), rel=0.1)
    parameters = nestvar.summary(results, kind="parameters")
    assert parameters["mean"].iloc[0] == pytest.approx(estimators.param_mean(theirs), abs=0.005)
    assert parameters["mean_err"].iloc[0] == pytest.approx(draws[1].std(), rel=0.2)


def test_bootstrap_works_without_births_and_across_a_plateau(run):
    floor = nestvar.load(finished(make_sampler(with_a_floor, nlive=200)))
    for each in (replace(run, birth_logl=None), floor, replace(floor, birth_logl=None)):
        found, analytic = estimate(each, "bootstrap", n_draws=1000, rng=0), estimate(each)
        assert found.log_z_err == pytest.approx(analytic.log_z_err, rel=0.25)
        assert found.log_z == pytest.approx(analytic.log_z, abs=0.2 * analytic.log_z_err)


def test_the_error_of_a_posterior_mean_is_its_scatter_between_runs():
    runs = [problems.gaussian(2).sample(n_live=40, rng=seed) for seed in range(40)]
    tables = [nestvar.summary(run, kind="parameters") for run in runs]
    pulls = np.concatenate([table["mean"] / table["mean_err"] for table in tables])
    assert 0.75 < pulls.std() < 1.3
    assert np.mean([table["sd"] for table in tables]) == pytest.approx(1, abs=0.05)


def test_the_bootstrap_takes_a_count_that_rises_inside_a_tie():
    flat = nestvar.Run.from_arrays([0.0, 0.0], 1, [0.0, 0.0])
    found = nestvar.estimate(flat, "bootstrap", n_draws=20, rng=0)
    assert (found.log_z, found.log_z_err) == pytest.approx((0, 0), abs=1e-12)
