"""The analytic estimators and the trace, against the paper's equations in 60 digits."""

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, trapezoid

import nestvar
from helpers import BALL, ball_run
from nestvar import Run, estimate
from nestvar.analysis.sequence import Analysis
from nestvar.estimators.weights import BLOCK, information, weigh
from nestvar.points.rows import all_logl
from nestvar.sampler import perfect

mp.mp.dps = 60


@pytest.fixture(params=[BLOCK, 83])
def any_block(request, monkeypatch):
    """Short blocks put their seams inside the posterior of a short run."""
    for module in ("keeton", "trace"):
        monkeypatch.setattr(f"nestvar.estimators.{module}.BLOCK", request.param)


def paper(logl, m, live_means):
    """(mean, variance) of the nested, live and total evidence after each step, as printed."""
    m, first, second, inner = mp.mpf(m), 0, 0, 0
    t, u = m / (m + 1), (m + 1) / (m + 2)
    for k, (value, mean) in enumerate(zip(logl, live_means, strict=True), start=1):
        likelihood = mp.exp(value)
        first += likelihood * t**k
        inner += likelihood * u**k
        second += likelihood * t**k * inner
        z, variance = first / m, 2 * second / (m * (m + 1)) - (first / m) ** 2
        live_variance = mean**2 * t**k * (u**k - t**k)
        increase = live_variance + 2 * mean * t**k * (inner / (m + 1) - first / m)
        yield (z, variance), (mean * t**k, live_variance), (z + mean * t**k, variance + increase)


def mean_of(logl):
    return mp.fsum(map(mp.exp, logl)) / len(logl) if len(logl) else mp.mpf(0)


def in_logs(mean, variance):
    return (float(mp.log(mean)), float(mp.sqrt(variance) / mean)) if mean else (-np.inf, 0.0)


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("with_live", [True, False])
@pytest.mark.parametrize(
    ("n_live", "n_steps"), [(50, 600), (50, 100), (3, 1), (1, 12), (1000, 9000)]
)
def test_keeton_is_the_papers(n_live, n_steps, with_live, any_block):
    made = ball_run(n_live, n_steps)
    live = made.live_logl if with_live else []
    *_, (_, _, total) = paper(made.logl, n_live, [mean_of(live)] * n_steps)
    found = estimate(Run.from_arrays(made.logl, n_live, live), "keeton")
    assert (found.log_z, found.log_z_err) == close(in_logs(*total))


@pytest.mark.parametrize("slope", [0.2, 0.55, 0.7])
def test_a_deep_run_with_one_live_point_does_not_overflow(slope, any_block):
    logl = slope * np.arange(3001.0)
    *_, (_, _, total) = paper(logl[:-1], 1, [mp.exp(logl[-1])] * 3000)
    run = Run.from_arrays(logl[:-1], 1, logl[-1:])
    found = estimate(run, "keeton")
    assert (found.log_z, found.log_z_err) == close(in_logs(*total))
    assert estimate(run).log_z_err ** 2 == close(float(mp.log(1 + total[1] / total[0] ** 2)))


def stretched(logl):
    """The same order, with wings down to -1e16."""
    return np.where(logl < -30, -(np.abs(logl + 29) ** 12.3) - 29, logl)


@pytest.mark.parametrize("warp", [np.asarray, stretched])
@pytest.mark.parametrize(("n_live", "n_steps"), [(20, 250), (1, 15)])
def test_the_trace_is_the_papers_at_every_step(n_live, n_steps, warp, any_block):
    made = ball_run(n_live, n_steps, births=True)
    logl, births = warp(all_logl(made)), warp(made.birth_logl)
    run = Run.from_arrays(logl[:n_steps], n_live, logl[n_steps:], birth_logl=births)
    means = [mean_of(logl[(births <= level) & (logl > level)]) for level in run.logl]
    expected = np.array(
        [[in_logs(*part) for part in step] for step in paper(run.logl, n_live, means)]
    )
    found = Analysis(run).trace
    assert found.from_births
    assert np.array([found.nested, found.live, found.total]) == close(expected.transpose(1, 2, 0))


def test_without_births_the_total_is_constant_and_ends_at_keeton(any_block):
    run = ball_run()
    found, final = Analysis(run).trace, estimate(run, "keeton")
    assert not found.from_births
    assert found.total[0] == close(np.full(600, final.log_z))
    assert found.total[1, -1] == close(final.log_z_err)


def test_varying_counts_agree_with_drawing_the_volumes(any_block):
    counts = np.concatenate([np.full(40, 20), np.full(200, 70), np.arange(69, 29, -1)])
    run, rng = ball_run(counts, len(counts)), np.random.default_rng(1)
    volumes = np.cumprod(rng.beta(counts, 1, (40_000, len(counts))), axis=1)
    z = -np.diff(volumes, prepend=1) @ np.exp(run.logl)
    z += volumes[:, -1] * np.exp(run.live_logl).mean()
    found = estimate(run, "keeton")
    assert np.exp(found.log_z) == pytest.approx(z.mean(), rel=4 * found.log_z_err / 200)
    assert found.log_z_err == pytest.approx(z.std() / z.mean(), rel=0.02)


def test_keeton_log_adds_the_live_mean_and_the_starting_volume():
    made = ball_run(50, 200)
    *_, (_, _, (z, variance)) = paper(made.logl, 50, [mean_of(made.live_logl)] * 200)
    variance += np.exp(made.live_logl).var(ddof=1) / 50 * (mp.mpf(50) / 52) ** 200
    v = float(mp.log(1 + variance / z**2)) + (1 - 0.25) / 50
    found = estimate(Run.from_arrays(made.logl, 50, made.live_logl, log_x0=np.log(0.25)))
    assert (found.log_z, found.log_z_err) == close((float(mp.log(z / 4)) - v / 2, np.sqrt(v)))


def test_skilling_is_the_papers_for_a_constant_count():
    logl = ball_run().logl
    weights = np.exp(logl) * (50 / 51) ** np.arange(1, 601) / 50
    h = weights @ logl / weights.sum() - np.log(weights.sum())
    assert estimate(Run.from_arrays(logl, 50), "skilling").log_z_err == close(np.sqrt(h / 50))


def test_skilling_integrates_over_varying_counts():
    run = ball_run(np.repeat([20, 100], [40, 1200]), 1240)
    h, switch = information(run, weigh(run)), 40 * np.log(21 / 20)
    assert estimate(run, "skilling").log_z_err ** 2 == close(switch / 20 + (h - switch) / 100)


@pytest.mark.parametrize(
    "problem", [BALL, perfect.gaussian(2, 1.5), perfect.spike_and_slab(10, 10.0, 10.0, 0.5)]
)
def test_why_keeton_and_skilling_agree(problem):
    """M Var Z / Z^2 = E[U] - E|U - U'| / 2 - 1 + int p^2, and H = E[U] - entropy(p)."""
    u = np.linspace(0, 60, 600_001)
    log_p = problem.logl(u) - u - problem.log_z
    p = np.exp(log_p)
    survival = 1 - cumulative_trapezoid(p, u, initial=0)
    mean, half_spread = trapezoid(p * u, u), trapezoid(survival * (1 - survival), u)
    keeton, h = mean - half_spread - 1 + trapezoid(p**2, u), mean + trapezoid(p * log_p, u)
    assert h == pytest.approx(problem.information, rel=1e-4)

    m = 5000
    run = Run.from_arrays(problem.logl(np.arange(1, 60 * m) / m), m)
    assert m * estimate(run, "keeton").log_z_err ** 2 == pytest.approx(keeton, rel=5e-3)
    assert m * estimate(run, "skilling").log_z_err ** 2 == pytest.approx(h, rel=5e-3)


@pytest.mark.parametrize("name", ["keeton", "keeton_log", "skilling", "simulated", "bootstrap"])
@pytest.mark.parametrize("level", [-1e300, -3.0, 1e9])
@pytest.mark.parametrize("n_dead", [0, 30])
def test_a_constant_likelihood_is_exact(name, level, n_dead):
    run = Run.from_arrays(np.full(n_dead, level), 10, np.full(10, level))
    found = estimate(run, name, rng=0)
    assert found.log_z == pytest.approx(level, rel=1e-14)
    assert found.log_z_err < 1e-7


def test_no_dead_points_is_the_live_mean_times_the_starting_volume():
    run = Run.from_arrays([], 3, np.log([1, 2, 6]), log_x0=-1.0)
    assert estimate(run, "keeton").log_z == close(np.log(3) - 1)


def test_reported_is_untouched(results, run):
    assert estimate(run, "reported") == nestvar.Estimate(results.logz[-1], results.logzerr[-1])
    assert np.isnan(estimate(ball_run(), "reported").log_z)


def test_a_wrong_call_says_what_to_do(results, run):
    with pytest.raises(ValueError, match="choose from keeton_log"):
        estimate(run, "keaton")
    with pytest.raises(ValueError, match="not a nested-sampling run"):
        estimate(3.5)
    assert estimate(results) == estimate(run)
