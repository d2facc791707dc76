"""New likelihood calls settle the evidence, within their budget, and none is lost."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import known_problems as known
import nestvar
from helpers import DISC_LOG_Z, PLANE, finished, gaussian, make_sampler, on_a_disc, prior_transform
from known_runs import TWO_MODES, sampled
from nestvar.analysis.queries import analyse
from nestvar.support.pareto import pareto_k


class Counting:
    """The plane's likelihood, which raises `error` at the call `fatal`."""

    def __init__(self, fatal=None, error=None):
        self.n_calls, self.fatal, self.error = 0, fatal, error

    def __call__(self, x):
        self.n_calls += 1
        if self.n_calls == self.fatal:
            raise self.error
        return gaussian(x)


def refined(source, likelihood=gaussian, n_calls=1500, rng=0, **options):
    return nestvar.refine(source, likelihood, prior_transform, n_calls=n_calls, rng=rng, **options)


def refined_problem(run, problem, n_calls=5000):
    model = (problem.log_likelihood, problem.prior_transform)
    return nestvar.refine(run, *model, n_calls=n_calls, vectorized=True, rng=0)


def assert_settled(run, truth, largest_error):
    best = analyse(run, quick=True).best
    assert (best.estimator, best.status) == ("refined", "pass")
    assert best.log_z_err < largest_error
    assert abs(best.log_z - truth) < 4 * best.log_z_err


def test_the_budget_is_a_hard_cap_and_the_run_is_untouched(run):
    likelihood = Counting()
    found = refined(run, likelihood, n_calls=1234)
    assert likelihood.n_calls == found.refinement.n_calls == 1234
    assert_settled(found, PLANE.log_z, 0.003)
    assert run.refinement is None
    assert replace(found, refinement=None) == run
    assert np.isnan(nestvar.estimate(run, "refined").log_z)


def test_confirming_the_measured_volumes_never_widens_the_error(run):
    before, after = nestvar.evidence(run), nestvar.evidence(refined(run))
    assert (before.estimator, after.status) == ("measured", "pass")
    assert after.log_z_err <= before.log_z_err
    assert nestvar.evidence(refined(run, n_calls=100)).log_z_err == before.log_z_err


def test_a_target_error_stops_sooner(run):
    found = refined(run, n_calls=50_000, target_err=0.01)
    assert found.refinement.n_calls < 5000
    assert_settled(found, PLANE.log_z, 0.01)


def test_it_survives_netcdf_and_refining_again_adds_new_draws(run, tmp_path):
    first = refined(run)
    idata = nestvar.to_inference_data(first, rng=0)
    idata.to_netcdf(str(tmp_path / "run.nc"))
    assert nestvar.load(tmp_path / "run.nc") == nestvar.load(idata) == first
    assert "refined" in idata["evidence"]["estimator"]
    second = refined(tmp_path / "run.nc")
    assert second.refinement.n_calls == 3000
    assert len(np.unique(second.refinement.unit_positions, axis=0)) == len(second.refinement)
    assert_settled(second, PLANE.log_z, nestvar.estimate(first, "refined").log_z_err)


def test_the_error_is_calibrated_and_the_estimate_unbiased():
    problem = known.student(2, 2, 1)
    run, model = sampled(problem, nlive=40), (problem.log_likelihood, problem.prior_transform)
    runs = [nestvar.refine(run, *model, n_calls=1000, vectorized=True, rng=s) for s in range(20)]
    found = [nestvar.estimate(one, "refined") for one in runs]
    pulls = np.array([(one.log_z - problem.log_z) / one.log_z_err for one in found])
    assert abs(pulls.mean()) < 0.7
    assert 0.4 < pulls.std() < 1.5


@pytest.mark.parametrize(
    ("problem", "largest_error"),
    [
        pytest.param(known.cut_gaussian(3, 7), 0.02, id="cut"),
        pytest.param(known.on_the_edge(3), 0.002, id="on the edge"),
        pytest.param(known.sinusoid(19).sampled(periodic=[2]), 0.01, id="periodic"),
    ],
)
def test_known_evidences(problem, largest_error):
    assert_settled(refined_problem(sampled(problem), problem), problem.log_z, largest_error)


def test_a_lost_mode_is_recovered():
    runs = (sampled(TWO_MODES, seed, nlive=50, sample="rwalk") for seed in range(1, 6))
    run = next(run for run in runs if "modes" in nestvar.check(run).flagged)
    assert_settled(refined_problem(run, TWO_MODES, 10_000), TWO_MODES.log_z, 0.03)


def test_thin_bananas_are_flagged():
    problem = known.bananas(8, 1.0, 0.05)
    found = refined_problem(sampled(problem, sample="rwalk"), problem)
    assert found.refinement.n_calls <= 5000
    assert "more calls might do" in nestvar.check(found)["refined"].message
    assert analyse(found).best.status != "pass"


def test_a_lost_starting_volume_is_found_and_a_constraint_renormalised():
    run = nestvar.load(finished(make_sampler(on_a_disc, nlive=100)))
    n_zero = int(np.sum(run.logl == -np.inf))
    unit = run.unit_positions[n_zero:]
    lost = nestvar.Run.from_arrays(run.logl[n_zero:], 100, run.live_logl, unit_positions=unit)
    found = refined(replace(lost, constrained_prior=False), on_a_disc, 5000)
    assert_settled(found, DISC_LOG_Z, 0.005)
    assert "above zero on 0." in nestvar.check(found)["refined"].message
    constrained = replace(lost, constrained_prior=True)
    assert_settled(refined(constrained, on_a_disc, 5000), DISC_LOG_Z - np.log(0.1), 0.1)
    assert "-inf outside" in nestvar.check(refined(constrained))["refined"].message


@pytest.mark.parametrize(
    "problem", [known.regression(3, 1), known.group_means(2, 2.0, 1)], ids=["plain", "hierarchical"]
)
def test_a_run_without_unit_positions_has_its_transform_inverted(problem):
    run = replace(sampled(problem, sample="rwalk"), unit_positions=None)
    found = refined_problem(run, problem)
    assert_settled(found, problem.log_z, 0.02)
    assert problem.prior_transform(found.unit_positions) == pytest.approx(run.positions, abs=1e-3)


def test_a_stated_prior_may_be_mirrored_by_the_transform_but_not_changed(run):
    stated = nestvar.load(replace(run, unit_positions=None), prior=prior_transform)
    assert refined(stated).prior == stated.prior
    mirrored = nestvar.refine(stated, gaussian, lambda u: 10 - 20 * u, n_calls=1500, rng=0)
    assert_settled(mirrored, PLANE.log_z, 0.003)
    with pytest.raises(nestvar.InputError, match="differs from the prior that the run has"):
        nestvar.refine(stated, gaussian, lambda u: 20.2 * u - 10.1)


@pytest.mark.parametrize("width", [40, 22])
def test_no_call_is_spent_on_a_table_with_too_wide_a_prior(run, width):
    likelihood, table = Counting(), replace(run, unit_positions=None)
    with pytest.raises(nestvar.InputError, match="the prior fails its check"):
        nestvar.refine(table, likelihood, lambda u: width * (u - 0.5))
    assert likelihood.n_calls == 0


def test_stored_calls_without_their_cube_are_kept_only_under_the_same_transform(run):
    stored = replace(refined(run), unit_positions=None)
    assert refined(stored).refinement.n_calls == 3000
    unit = 0.25 + stored.refinement.unit_positions / 2  # as under a prior twice too wide
    found = refined(replace(stored, refinement=replace(stored.refinement, unit_positions=unit)))
    assert found.refinement.n_calls == 1500
    assert "another prior transform" in nestvar.check(found, quick=True)["source"].message
    assert_settled(found, PLANE.log_z, 0.05)


def test_derived_parameters_are_passed_over(run):
    positions = np.column_stack([run.positions, 100 + run.positions.sum(axis=1)])
    found = refined(replace(run, positions=positions, unit_positions=None))
    assert_settled(found, PLANE.log_z, 0.003)


def test_an_unconverged_run_still_gets_its_evidence(unconverged):
    found = nestvar.estimate(refined(unconverged, n_calls=4000), "refined")
    assert abs(found.log_z - PLANE.log_z) < 4 * found.log_z_err < 0.02


@pytest.mark.parametrize(
    ("likelihood", "transform", "message"),
    [
        (lambda x: gaussian(x) + 500, prior_transform, r"constant offset, \+500"),
        (lambda x: gaussian(1.1 * x), prior_transform, "where the run has"),
        (gaussian, lambda u: 22 * u - 11, "prior_transform gives var_"),
        (lambda x: np.nan, prior_transform, r"NaN at the point \["),
        (lambda x: x, prior_transform, "one number for each"),
        (gaussian, None, "must be functions"),
    ],
)
def test_another_model_is_refused(run, likelihood, transform, message):
    with pytest.raises(nestvar.InputError, match=message):
        nestvar.refine(run, likelihood, transform)


def test_workers_and_vectors_change_nothing(run):
    alone = refined(run, n_calls=400)
    with ThreadPoolExecutor(3) as threads:
        assert refined(run, n_calls=400, pool=threads) == alone
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        model = (stats.multivariate_normal([0, 0]).logpdf, stats.uniform(-10, 20).ppf)
        apart = nestvar.refine(run, *model, n_calls=400, pool=pool, rng=0)
    for other in (apart, refined(run, n_calls=400, vectorized=True)):
        assert other.refinement.logl == pytest.approx(alone.refinement.logl)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), ZeroDivisionError("theirs")])
def test_an_interruption_loses_no_completed_call(run, error):
    with pytest.raises(type(error)) as caught:
        refined(run, Counting(fatal=701, error=error))
    partial = caught.value.partial_run
    assert partial.refinement.n_calls == 700
    assert np.array_equal(partial.refinement.logl, refined(run).refinement.logl[: 700 - 8])
    assert_settled(refined(partial), PLANE.log_z, 0.003)


def test_a_pool_keeps_the_rest_of_a_failed_batch(run):
    likelihood = Counting(fatal=200, error=ValueError("theirs"))
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="theirs") as caught:
        refined(run, likelihood, pool=pool)
    assert caught.value.partial_run.refinement.n_calls == likelihood.n_calls - 1 > 200


def test_a_selection_of_the_draws_is_refused(run):
    idata = nestvar.to_inference_data(refined(run, n_calls=200), rng=0)
    with pytest.raises(nestvar.InputError, match="refined_draws"):
        nestvar.load(idata.isel(call=slice(0, 50)))


@pytest.mark.parametrize("k", [0.3, 0.9])
def test_pareto_k_is_the_shape_of_the_tail(k):
    weights = stats.genpareto(k).rvs(40_000, random_state=0)
    assert pareto_k(np.log(weights)) == pytest.approx(k, abs=0.15)
