"""The forecast for an unfinished run, and the plans made from it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import nestvar
from benchmarks.forecast import cut, first_batch, true_end
from helpers import SHARED, finished, make_sampler, needs_shared, on_a_disc, with_a_floor
from nestvar import Run
from nestvar.analysis.planning import forecast_of
from nestvar.analysis.queries import analyse
from nestvar.estimators.forecast import completed_run, forecast
from tree_runs import tree_run


def gaussian_profile(ndim, height):
    """ln L as a function of X, and the exact depth inside which 5% of Z lies."""
    half = ndim / 2
    inner = special.gammaincinv(half, 0.05 * special.gammainc(half, height))
    return lambda x: -height * x ** (1 / half), half * np.log(height / inner)


def exact_run(profile, n_live, depth, seed=0, ndim=None):
    rng = np.random.default_rng(seed)
    x = np.exp(-np.cumsum(rng.standard_exponential(round(depth * n_live))) / n_live)
    live = np.append(1, x)[-1] * rng.random(n_live)
    positions = None if ndim is None else rng.random((len(x) + n_live, ndim))
    return Run.from_arrays(profile(x), n_live, profile(live), positions=positions)


PROFILE, END = gaussian_profile(4, 500.0)


def halfway(seed=0, n_live=200):
    return exact_run(PROFILE, n_live, END / 2, seed)


@pytest.mark.parametrize(("ndim", "height"), [(1, 1e5), (2, 100), (4, 500), (10, 300), (30, 300)])
def test_a_gaussian_is_forecast_at_halfway(ndim, height):
    profile, end = gaussian_profile(ndim, height)
    found = [forecast(exact_run(profile, 200, end / 2, seed, ndim)) for seed in range(20)]
    ratios = np.array([each.n_dead for each in found]) / (200 * end)
    assert abs(np.median(ratios) - 1) < 0.1  # 8% low in 30-D, where the prior on d matters
    assert np.mean(abs(ratios - 1) < 0.25) >= 0.9
    assert np.mean([each.n_dead_low <= 200 * end <= each.n_dead_high for each in found]) >= 0.9


def test_many_live_points_give_the_exact_end():
    assert forecast(halfway(n_live=50_000)).n_dead == pytest.approx(50_000 * END, rel=0.01)


def test_the_evidence_already_gathered_brings_the_end_nearer():
    late = exact_run(PROFILE, 20_000, END - 0.5)
    assert forecast(late).n_dead - len(late.logl) == pytest.approx(10_000, rel=0.05)
    assert forecast(exact_run(PROFILE, 500, END + 1)) is None


def test_unconstrained_or_derived_parameters_hardly_matter():
    found = forecast(exact_run(PROFILE, 200, END / 2, ndim=40))
    assert found.n_dead == pytest.approx(200 * END, rel=0.2)


def test_an_offset_in_the_likelihood_changes_nothing():
    run = halfway()
    assert forecast(replace(run, logl=run.logl - 1e7, live_logl=run.live_logl - 1e7)) == forecast(
        run
    )


@pytest.mark.parametrize("zero", [-np.inf, -1.7e308, -1e300, -1e30])
def test_a_few_zero_likelihoods_are_left_out_of_the_fit(zero):
    run = exact_run(PROFILE, 40, 4)
    logl = np.append([zero, zero], run.logl[2:])
    assert forecast(replace(run, logl=logl)).n_dead == pytest.approx(forecast(run).n_dead, rel=0.03)


def test_rounded_likelihoods_are_forecast_like_exact_ones():
    run = halfway()
    rounded = replace(run, logl=run.logl.round(1), live_logl=run.live_logl.round(1))
    assert forecast(rounded).n_dead == pytest.approx(forecast(run).n_dead, rel=0.05)


def test_the_dead_points_alone_give_a_forecast():
    found = forecast(Run.from_arrays(halfway(n_live=2000).logl, 2000))
    assert found.n_dead_low < 2000 * END < found.n_dead_high


def test_the_present_live_count_sets_the_pace():
    run = halfway()
    counts = np.append(np.full(300, 100), run.n_live[300:])
    before, after = forecast(run), forecast(replace(run, n_live=counts))
    assert after.n_dead - after.n_dead_now == before.n_dead - before.n_dead_now


def test_live_points_still_on_a_floor_die_first():
    def floored(x):
        return np.maximum(PROFILE(x), PROFILE(0.2))

    run = exact_run(floored, 2000, 0)
    n_on_floor = np.sum(run.live_logl == PROFILE(0.2))
    assert forecast(run).n_dead == pytest.approx(n_on_floor + 2000 * (END + np.log(0.2)), rel=0.1)


@pytest.mark.parametrize(
    "run",
    [
        exact_run(PROFILE, 200, 0),
        exact_run(PROFILE, 200, 0.5),
        exact_run(PROFILE, 5, 3),
        exact_run(lambda x: np.minimum(PROFILE(x), PROFILE(0.02)), 200, 3),
        exact_run(lambda x: np.round(PROFILE(x), -2), 200, 2),
        exact_run(lambda x: -1e80 * x**0.1, 200, 2),
        Run.from_arrays(
            halfway().logl, np.minimum(200, np.arange(len(halfway().logl))[::-1] + 3), [-1, 0]
        ),
    ],
    ids=["unstarted", "shallow", "few", "flat top", "staircase", "far off", "dwindling counts"],
)
def test_no_forecast_is_better_than_a_silly_one(run):
    assert forecast(run) is None
    assert nestvar.plan(run, 0.1, quick=True).basis == "unfinished"


def test_any_run_gets_an_ordered_forecast_or_none():
    rng, n_given = np.random.default_rng(0), 0
    for seed in range(300):
        power, height = 10 ** rng.uniform(-2, 1), 10 ** rng.uniform(-3, 12)
        shape = [lambda x: -x, np.reciprocal, lambda x: -np.log(x), lambda x: -x.round(3)][seed % 4]
        run = exact_run(
            lambda x, p=power, h=height, f=shape: h * f(x**p),
            rng.choice([1, 3, 30, 100]),
            rng.uniform(1, 12),
            seed,
        )
        run = run if seed % 3 else Run.from_arrays(run.logl, run.n_live)
        if (found := forecast(run)) is not None:
            n_given += 1
            assert len(run.logl) <= found.n_dead_low <= found.n_dead <= found.n_dead_high
            assert len(completed_run(run).logl) == found.n_dead > len(run.logl)
    assert n_given > 30


def test_each_mode_of_a_tree_runs_to_its_own_end():
    parts = [exact_run(PROFILE, n, depth, n) for n, depth in ((300, 6), (100, 9), (100, END + 2))]
    nodes = [(len(part.live_logl), part.logl, part.live_logl) for part in parts]
    run = tree_run((-1, 0, 0, 0), [(500, [], []), *nodes])
    expected = 400 * END + len(parts[2].logl)
    assert forecast(run).n_dead == pytest.approx(expected, rel=0.08)
    assert nestvar.check(completed_run(run), quick=True)["converged"].status == "pass"
    assert nestvar.plan(run, 0.1, quick=True).basis == "forecast"


@pytest.mark.parametrize("likelihood", [on_a_disc, with_a_floor])
def test_dynesty_stopped_early_on_zero_likelihood_or_a_floor(likelihood):
    whole = nestvar.load(finished(make_sampler(likelihood, nlive=200), dlogz=0.06))
    early = finished(make_sampler(likelihood, nlive=200), maxiter=round(0.55 * len(whole.logl)))
    found = forecast(nestvar.load(early))
    assert found.n_dead == pytest.approx(len(whole.logl), rel=0.2)


def test_the_benchmark_cuts_a_run_where_dynesty_would_have_stopped():
    whole = finished(make_sampler(nlive=100), dlogz=0.06)
    early = nestvar.load(finished(make_sampler(nlive=100), maxiter=300))
    rows = first_batch(whole.results.asdict())
    made = cut(rows, len(early.logl))
    np.testing.assert_array_equal(made.live_logl, early.live_logl)
    assert true_end(rows) == pytest.approx(whole.results.niter, rel=0.05)


def test_only_an_unfinished_run_has_a_forecast():
    assert forecast_of(analyse(halfway(), quick=True)) == forecast(halfway()) is not None
    nearly = exact_run(PROFILE, 200, END - 1)
    assert forecast(nearly) is not None
    assert forecast_of(analyse(nearly, quick=True)) is None
    assert nestvar.plan(nearly, 0.1).basis == "run"


def test_a_plan_from_an_unfinished_run_is_that_of_the_finished_one():
    whole = exact_run(PROFILE, 1000, END)
    early = nestvar.plan(replace(halfway(n_live=1000), n_calls=10**5), 0.05)
    late = nestvar.plan(whole, 0.05)
    assert (early.n_live, early.n_points) == pytest.approx((late.n_live, late.n_points), rel=0.1)
    rate = 10**5 / halfway(n_live=1000).n_points
    assert early.n_calls == pytest.approx(rate * early.n_points, rel=0.001)


def test_a_plan_says_when_the_run_is_already_precise_enough(run):
    assert nestvar.plan(run, 0.05).met_by == "measured"
    assert nestvar.plan(run, 0.05, quick=True).met_by is None
    assert nestvar.plan(run, 1.0, quick=True).met_by == "keeton_log"
    assert nestvar.plan(halfway(), 10.0).met_by is None


@needs_shared
def test_a_real_checkpoint():
    """A 2-D unit Gaussian on [-10, 10]^2, with 200 live points and 301 dead."""
    run = nestvar.load(SHARED / "evidence-cases/small/early.save")
    end = 200 * np.log(400 / (-2 * np.pi * np.log(0.95)))
    assert forecast(run).n_dead == pytest.approx(end, rel=0.1)
    assert nestvar.plan(run, 0.1, quick=True).n_live == pytest.approx(315, rel=0.1)
