from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from dynesty.utils import merge_runs

import nestvar
from benchmarks.hard_problems import hidden_spike
from helpers import (
    BALL,
    DISC_LOG_Z,
    FLOOR_LOG_Z,
    PLANE,
    assert_same_evidence,
    ball_run,
    finished,
    make_sampler,
    on_a_disc,
    pull,
    with_a_floor,
)
from nestvar import InputError, Run, merge
from nestvar.points.rows import rows_of


@pytest.mark.parametrize(
    ("likelihood", "dynamic", "truth"),
    [
        (PLANE.log_likelihood, False, PLANE.log_z),
        (PLANE.log_likelihood, True, PLANE.log_z),
        (on_a_disc, False, DISC_LOG_Z),
        (with_a_floor, False, FLOOR_LOG_Z),
    ],
    ids=["static", "dynamic", "starting volume", "plateau"],
)
def test_merging_agrees_with_dynesty_and_the_truth(likelihood, dynamic, truth):
    parts = [
        finished(make_sampler(likelihood, seed, dynamic, nlive=n)).results
        for seed, n in ((1, 60), (2, 100))
    ]
    merged = merge(parts)
    assert merged.n_live[0] == 160
    assert_same_evidence(merged, merge_runs(parts, print_progress=False), 0.01)
    assert abs(pull(merged, truth)) < 3.5
    assert nestvar.check(merged).verdict == "pass"
    assert nestvar.check(merged)["insertion_index"].status == "pass"


def test_counts_on_a_shared_plateau_fall_from_their_sum():
    first = Run.from_arrays([0, 0, 1], [3, 2, 3], [2, 3, 4])
    second = Run.from_arrays([0, 1.5], [2, 2], [2.5, 5])
    assert rows_of(merge([first, second])).counts.tolist() == [5, 4, 3, 5, 5, 5, 4, 3, 2, 1]


def test_merged_runs_are_calibrated():
    merged = [
        merge(
            [
                ball_run(20, 260, [seed, 0]),
                ball_run(50, 450, [seed, 1]),
                ball_run(30, 200, [seed, 2]),
            ]
        )
        for seed in range(400)
    ]
    pulls = np.array([pull(run, BALL.log_z) for run in merged])
    assert abs(pulls.mean()) < 0.2
    assert 0.88 < pulls.std() < 1.12
    assert np.mean([run.notes[-1].status != "pass" for run in merged]) < 0.03


def test_runs_that_share_points_are_refused(run):
    same_seed = finished(make_sampler(nlive=80))
    for pair in ([run, run], [run, same_seed], [ball_run(), ball_run()]):
        with pytest.raises(InputError, match="not independent"):
            merge(pair)


def test_a_flawed_run_is_not_hidden_among_sound_ones():
    stuck = finished(make_sampler(sample="rwalk", walks=2))
    sound = replace(PLANE.sample(n_live=3000, rng=1), birth_logl=None, positions=None)
    flagged = nestvar.check(merge([sound, stuck])).flagged
    assert flagged["repeated_points"].message.startswith("Run 2:")


def test_different_problems_are_refused(run):
    with pytest.raises(InputError, match="numbers of parameters"):
        merge([run, replace(run, positions=run.positions[:, :1])])
    with pytest.raises(InputError, match="list of runs"):
        merge("run.pkl")


def test_repeats_that_miss_a_spike_are_inconsistent():
    spike = partial(hidden_spike, offset=3.0)
    # Thirty, since in some sets of ten every run finds the spike (docs/checks.md has the rate).
    runs = [finished(make_sampler(spike, seed, nlive=50, bound="multi")) for seed in range(30)]
    found = nestvar.check(merge(runs))["repeats"]
    assert found.status == "fail"
    assert "inconsistent" in found.message


def test_a_planned_run_reaches_its_target():
    plan = nestvar.plan(PLANE.sample(n_live=100, rng=0), 0.05)
    planned = PLANE.sample(n_live=plan.n_live, rng=1)
    assert nestvar.estimate(planned).log_z_err == pytest.approx(0.05, rel=0.1)
    assert (planned.n_points, planned.n_calls) == pytest.approx((plan.n_points, plan.n_calls), 0.1)
    assert nestvar.plan(ball_run(), 0.1).n_calls is None
    with pytest.raises(InputError, match="positive"):
        nestvar.plan(planned, 0)
