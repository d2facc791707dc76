"""Cuts, half-covered modes and wrapped angles are measured rightly, or flagged."""

import math
from dataclasses import replace

import numpy as np
import pytest

import known_problems as known
import nestvar
import trap_problems as traps
from helpers import PLANE, SHARED, needs_shared
from known_runs import QUICK_BOUND, TWO_MODES, assert_measured, sampled
from nestvar.analysis.queries import analyse
from nestvar.checks.volumes import volumes
from nestvar.estimators.measurement import FailedFit, Measurement

ONE_ELLIPSOID = {"bound": "single", **QUICK_BOUND}


def is_right_or_flagged(analysis, truth):
    best = analysis.best
    return best.status != "pass" or abs(best.log_z - truth) < 3 * best.log_z_err


@pytest.mark.parametrize("beyond", [-np.inf, -1e100])
def test_a_cut_through_the_peak_is_measured(beyond):
    problem = known.cut_gaussian(3, 7)
    floored = replace(problem, log_likelihood=lambda x: max(problem.log_likelihood(x), beyond))
    analysis = analyse(sampled(floored))
    assert_measured(analysis, problem.log_z, 0.05)
    assert "hard cut" in analysis.diagnosis["volumes"].message


def test_a_cut_of_three_percent_keeps_a_precise_estimate():
    problem = traps.far_cut(3)
    assert_measured(sampled(problem, nlive=200, **ONE_ELLIPSOID), problem.log_z, 0.025)


def test_a_cut_is_seen_even_where_the_sampler_hid_it():
    problem = known.cut_gaussian(3, 7)
    run = sampled(problem)
    n_zero = int(np.sum(run.logl == -np.inf))
    unit = run.unit_positions[n_zero:]
    hidden = nestvar.Run.from_arrays(run.logl[n_zero:], 100, run.live_logl, unit_positions=unit)
    found = nestvar.estimate(hidden, "measured")
    assert abs(found.log_z - problem.log_z) < 3 * found.log_z_err < 0.15
    assert nestvar.check(hidden, quick=True)["starting_volume"].status == "warn"


@pytest.mark.parametrize("seed", [20, 21])
@pytest.mark.parametrize("make", [traps.slab, traps.ball, traps.random_failures])
def test_zero_likelihood_inside_the_posterior_is_inside_the_error(make, seed):
    problem = make(3)
    found = nestvar.estimate(sampled(problem, seed, nlive=120, **ONE_ELLIPSOID), "measured")
    assert not abs(found.log_z - problem.log_z) > 3 * found.log_z_err


def test_exact_runs_have_no_empty_region():
    found = [analyse(PLANE.sample(n_live=100, rng=seed)).measurement for seed in range(8)]
    assert [one.vetoed + one.uncovered for one in found] == [0] * 8


def test_a_narrow_mode_that_was_entered_is_right_or_flagged():
    problem = traps.flank()
    runs = (sampled(problem, seed, nlive=30) for seed in range(20, 30))
    entered = [analyse(run) for run in runs if traps.has_entered_flank(run.positions)]
    assert len(entered) > 4
    assert all(is_right_or_flagged(analysis, problem.log_z) for analysis in entered)


@pytest.mark.parametrize(
    "profile", [lambda r: -(r**2) / 2, lambda r: -4 * r], ids=["normal", "cusp"]
)
def test_points_that_climb_to_the_edge_of_what_was_sampled_are_flagged(profile):
    """A bound that ends at x = -1 looks like a cut there, but the first points lie beyond it."""
    exact = PLANE.sample(n_live=100, rng=0)
    cut = known.in_box(lambda x: profile(np.hypot(*x)) if x[0] < -1 else -np.inf, 2, -10, 10)
    run = sampled(cut)
    logl = profile(np.hypot(*np.vstack([exact.positions[:150], run.positions]).T))
    unit = np.vstack([exact.unit_positions[:150], run.unit_positions])
    kept = np.append(np.ones(150, bool), (logl[150:] > logl[149]) & (run.positions[:, 0] < -1))
    stuck = nestvar.Run.from_arrays(logl[kept][:-100], 100, logl[-100:], unit_positions=unit[kept])
    analysis = analyse(stuck)
    assert "covered only in part" in analysis.diagnosis["modes"].message
    assert "modes" in analysis.standings["keeton_log"].flagged
    assert analysis.best.status != "pass"
    assert analyse(run).diagnosis["modes"].status == "pass"


def test_a_flat_top_is_not_taken_for_a_peak_that_was_missed():
    exact = PLANE.sample(n_live=60, rng=0)
    dead, live = np.split(-(np.hypot(*exact.positions.T) ** 4) / 4, [len(exact.logl)])
    run = nestvar.Run.from_arrays(dead, 60, live, unit_positions=exact.unit_positions)
    assert_measured(run, np.log(np.pi**1.5 / 400), 0.005)


def test_modes_that_die_out_are_flagged_or_inside_the_error():
    n_flagged = 0
    for seed in range(1, 6):
        analysis = analyse(sampled(TWO_MODES, seed, nlive=50, sample="rwalk"))
        best, found = analysis.best, analysis.estimate("measured")
        assert not abs(found.log_z - TWO_MODES.log_z) > 3 * found.log_z_err
        if "modes" in analysis.diagnosis.flagged:
            n_flagged += 1
            assert best.status != "pass"
    assert n_flagged


def test_a_lost_modes_weight_is_told():
    """Kill the 30% mode of an unbiased run on its way up, by taking its later points away."""
    problem = known.modes(3, (0.7, 0.3), (0.3, 0.3), 2)
    run = sampled(problem, nlive=300)
    centre = np.random.default_rng(2).uniform(-5, 5, (2, 3))[1]
    logl = np.append(run.logl, run.live_logl)
    is_lost = (np.linalg.norm(run.positions - centre, axis=1) < 2) & (logl > logl[-1] - 12)
    first = int(is_lost.argmax())
    n_left = int(np.sum(~is_lost[len(run.logl) :]))
    counts = np.where(np.arange(np.sum(~is_lost) - n_left) < first, 300, n_left)
    kept = logl[~is_lost]
    damaged = nestvar.Run.from_arrays(
        kept[:-n_left], counts, kept[-n_left:], unit_positions=run.unit_positions[~is_lost]
    )
    analysis = analyse(damaged)
    assert analysis.diagnosis["modes"].status in ("warn", "fail")
    assert analysis.diagnosis["modes"].statistic == pytest.approx(0.3, abs=0.15)
    assert analysis.estimate("measured").log_z_err > 0.2
    assert analysis.best.status != "pass"


def angle_run(centre, lost, span=2 * np.pi):
    """A peak in an angle and a normal parameter; the run may have lost the part beyond the wrap."""

    def log_likelihood(x):
        angle = 2 * np.pi * x[0] / span
        is_lost = lost and angle > np.pi
        return 20 * np.cos(angle - centre) - 1e3 * is_lost - x[1] ** 2 / 2

    run = sampled(known.Known(log_likelihood, lambda u: [span, 20] * (u - [0, 0.5]), 2, math.nan))
    return replace(run, names=("phi", "x"))


def test_the_lost_side_of_an_angle_is_flagged_and_inside_the_error():
    whole, halved = (analyse(angle_run(0.1, lost)) for lost in (False, True))
    assert (whole.diagnosis["edges"].status, whole.diagnosis["edges"].noteworthy) == ("pass", False)
    edges = halved.diagnosis["edges"]
    assert edges.status == "warn"
    assert "lower end of the prior of phi" in edges.message
    assert "dynesty: periodic" in edges.message
    assert "edges" in halved.best.flagged
    found = halved.estimate("measured")
    assert 0.2 < whole.best.log_z - found.log_z < 2 * found.log_z_err


def test_a_posterior_against_a_plain_bound_is_told_but_passes():
    edges = nestvar.check(angle_run(0.1, True, span=5.0))["edges"]
    assert (edges.status, edges.noteworthy) == ("pass", True)
    assert "piles against the lower end of the prior of phi" in edges.message
    assert not nestvar.check(sampled(known.partly_constrained(3, 1, 0)))["edges"].noteworthy


@pytest.mark.parametrize("seed", [20, 21])
def test_a_ridge_that_wraps_round_is_right_or_flagged(seed):
    problem = traps.wrapped_ridge(4)
    analysis = analyse(sampled(problem, seed, nlive=50, sample="rwalk"))
    assert is_right_or_flagged(analysis, problem.log_z)


def assert_flagged_for_want_of_a_fit(source):
    analysis = analyse(source)
    assert math.isnan(analysis.estimate("measured").log_z)
    assert "no density fits" in analysis.diagnosis["volumes"].message
    assert analysis.best.estimator == "keeton_log"
    assert "volumes" in analysis.best.flagged


def test_keeton_log_does_not_pass_where_no_density_fits():
    assert_flagged_for_want_of_a_fit(sampled(known.bananas(6, 1.0, 0.05), sample="rwalk"))


@needs_shared
def test_gw150914_cannot_be_measured():
    path = SHARED / "public-runs" / "bilby-gw150914" / "GW150914_dynesty.pickle"
    assert_flagged_for_want_of_a_fit(path)


@pytest.mark.parametrize(
    ("gap", "distance", "clumping", "status"),
    [(0.3, 0.4, 2, "pass"), (1.0, 0.4, 2, "warn"), (0.0, 0.4, 9, "warn"), (0.0, 0.8, 2, "warn")],
)
def test_a_rough_ratio_tests_keeton_log(gap, distance, clumping, status):
    failure = Measurement(obstacle="no fit", failed_fit=FailedFit(-gap, distance, clumping, 0.0))
    assumed = nestvar.Estimate(0.0, 0.2)
    assert volumes(assumed, failure, assumed, "dynesty", True).status == status
