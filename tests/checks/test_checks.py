from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import kstest

import nestvar
from helpers import BALL, PLANE, ball_run, finished, make_sampler, pull
from nestvar import Note, Run, check
from nestvar.analysis.sequence import Analysis
from nestvar.checks import insertion_index
from nestvar.points.rows import all_logl
from nestvar.sampler import perfect, problems


def test_sound_runs_pass_every_check(run, dynamic_sampler):
    for source in (run, dynamic_sampler):
        assert {found.status for found in check(source).values()} == {"pass"}


def test_few_sound_runs_are_flagged():
    runs = (problems.gaussian(3).sample(n_live=60, rng=seed) for seed in range(200))
    found = [check(run) for run in runs]
    assert np.mean([bool(each.flagged) for each in found]) <= 0.05
    z = np.array([each["neighbours"].statistic for each in found])
    assert abs(z.mean()) < 0.25
    assert 0.75 < z.std() < 1.1


def test_dynestys_default_stop_with_many_live_points_is_converged():
    found = check(finished(make_sampler(nlive=1500)))["converged"]
    assert (found.status, found.statistic > 0.5) == ("pass", True)


@pytest.mark.parametrize(
    ("n_steps", "keep_live", "status", "words"),
    [
        (10, True, "fail", "rests on about"),
        (230, True, "warn", "stopped early"),
        (230, False, "fail", "live points are missing"),
        (420, False, "warn", "live points are missing"),
        (700, False, "pass", "live points are missing"),
    ],
)
def test_convergence(n_steps, keep_live, status, words):
    made = ball_run(50, n_steps)
    found = check(Run.from_arrays(made.logl, 50, made.live_logl if keep_live else None))
    assert found["converged"].status == status
    assert words in found["converged"].message
    assert status == "pass" or "Run on" in found["converged"].message


@pytest.mark.parametrize(
    ("sampler", "setting"),
    [("dynesty", "dlogz"), ("PolyChord", "precision_criterion"), ("new", "")],
)
def test_advice_fits_the_sampler(sampler, setting):
    found = check(replace(ball_run(5, 10), sampler=sampler))
    messages = " ".join(result.message for result in found.values())
    assert len(found.flagged) > 1
    assert setting in messages
    assert ("dynesty" in messages) == (sampler == "dynesty")


def test_few_effective_samples():
    assert check(ball_run(5, 70))["effective_samples"].status == "warn"


def test_a_skewed_evidence_gets_the_simulated_interval():
    run = perfect.perfect_run(perfect.gaussian(100, 30.0), 25, 4000, np.random.default_rng(0))
    found = check(run)["skewness"]
    low, high = map(float, found.message.split("ln Z, ")[1].split(", or")[0].split(" to "))
    assert found.status == "warn"
    assert high - low == pytest.approx(2 * 1.96 * nestvar.estimate(run).log_z_err, rel=0.1)


def test_ties_that_the_counts_ignore_are_flagged():
    made = ball_run()
    logl = np.append(np.full(40, -np.inf), made.logl)
    assert check(Run.from_arrays(logl, 50, made.live_logl))["plateaus"].status == "warn"
    counts = np.append(np.arange(50, 10, -1), made.n_live)
    assert check(Run.from_arrays(logl, counts, made.live_logl)).verdict == "pass"


def test_a_different_reported_error_leaves_the_verdict_alone(run):
    found = check(replace(run, reported=(run.reported[0], 3 * run.reported[1])))
    assert "differs from" in found["reported_error"].message
    assert found.verdict == "pass"


def test_a_check_that_cannot_run_says_why():
    found = check(ball_run())
    for name in ("insertion_index", "neighbours", "repeated_points", "reported_error"):
        assert found[name].status == "skipped"
        assert "source" in found[name].message


def test_a_note_can_only_make_a_check_worse(run):
    notes = (Note("plateaus", "warn", "Doubt."), Note("mine", "fail", "Bad."))
    found = check(replace(run, notes=notes))
    assert (found["plateaus"].message, found["mine"].status) == ("Doubt.", "fail")
    assert check(replace(ball_run(50, 10), notes=[("converged", "pass", "")])).verdict == "fail"


def test_insertion_ranks_are_those_counted_one_by_one():
    run = ball_run(30, 300, births=True)
    logl, births = all_logl(run), run.birth_logl
    newborn = np.argsort(births)[30:]
    expected = [
        np.sum((births <= births[j]) & (logl > births[j]) & (logl < logl[j])) for j in newborn
    ]
    assert np.floor(30 * Analysis(run).insertion_ranks).tolist() == expected


@pytest.mark.parametrize("most_points", [200_000, 3000])
def test_insertion_ranks_are_uniform_for_varying_counts(most_points, monkeypatch):
    monkeypatch.setattr(insertion_index, "_MAX_POINTS", most_points)
    counts = np.concatenate([np.full(300, 100), np.full(4000, 1000), np.arange(999, 99, -1)])
    runs = [ball_run(counts, len(counts), seed, births=True) for seed in range(20)]
    ranks = [Analysis(run).insertion_ranks for run in runs]
    assert len(ranks[0]) < most_points
    assert kstest(np.concatenate(ranks), "uniform").pvalue > 1e-3
    assert insertion_index.uniformity(ranks[0]) == pytest.approx(
        kstest(ranks[0], "uniform").pvalue, abs=0.01
    )


def test_a_bound_that_cuts_the_contour_fails_the_insertion_test():
    def too_tight(logl, size, rng):
        return 0.5 + 0.85 * (PLANE.bound(logl, size, rng) - 0.5)

    assert (
        check(PLANE.sample(n_live=100, bound=too_tight, rng=0))["insertion_index"].status == "warn"
    )


@pytest.mark.parametrize(("walks", "flagged"), [(3, True), (10, True), (60, False)])
def test_short_chains_fail_the_neighbour_test(walks, flagged):
    likelihood = problems.gaussian(10, 20.0).log_likelihood
    found = check(
        finished(make_sampler(likelihood, ndim=10, nlive=100, sample="rwalk", walks=walks)),
        quick=True,
    )
    assert ("neighbours" in found.flagged) == flagged
    assert ("walks" in found["neighbours"].message) == flagged


def test_the_neighbour_test_ignores_useless_columns(run):
    extra = np.column_stack([run.positions[:, 0], np.tile([1.0, np.nan], (run.n_points, 1))])
    padded = replace(run, positions=np.hstack([run.positions, extra]), unit_positions=None)
    assert check(padded)["neighbours"].statistic == pytest.approx(
        check(run)["neighbours"].statistic, abs=0.05
    )


@pytest.mark.parametrize(("n_live", "n_steps"), [(25, 350), (400, 1250)], ids=["few", "early"])
def test_keeton_log_covers_the_truth(n_live, n_steps):
    pulls = [pull(ball_run(n_live, n_steps, seed), BALL.log_z) for seed in range(1500)]
    assert 0.92 < np.mean(np.abs(pulls) < 1.96) < 0.98
