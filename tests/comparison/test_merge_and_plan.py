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
from nestvar import InputError, Note, Run, merge
from nestvar.points.rows import rows_of
from nestvar.sampler import problems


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
    # Measured volumes flag any figure that chance puts 2 sigma off, as on the plateau here.
    checks, best = nestvar.check(merged, quick=True), nestvar.summary(merged).attrs["best"]
    assert checks.verdict == checks["insertion_index"].status == best["status"] == "pass"
    assert abs(best["log_z"] - truth) < 3.5 * best["log_z_err"]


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
    with pytest.raises(InputError, match="parameter names"):
        merge([replace(run, names=("a", "b")), replace(run, names=("a", "c"))])
    with pytest.raises(InputError, match="split into modes"):
        merge([run, replace(run, nodes=np.zeros(run.n_points, int), node_parents=(-1,))])
    with pytest.raises(InputError, match="list of runs"):
        merge("run.pkl")


def same_model(*runs):
    return nestvar.check(merge(runs, quick=True), quick=True)["same_model"]


def test_likelihoods_that_differ_at_like_positions_are_flagged(run):
    """Each has the evidence of `run`, within its error, so only the positions can tell."""
    for likelihood in (
        lambda x: PLANE.log_likelihood(x - [0.5, 0]),
        lambda x: PLANE.log_likelihood(x - [6, 0]),
        lambda x: PLANE.log_likelihood(x * [1.3, 1 / 1.3]),
        lambda x: PLANE.log_likelihood(x) + 0.2,
    ):
        found = same_model(run, finished(make_sampler(likelihood, seed=1)))
        assert (found.status, "ln L of runs 1 and 2" in found.message) == ("fail", True)


def test_priors_that_differ_are_flagged(run):
    wider = problems.gaussian(2, 22.0).sample(n_live=60, rng=1)
    assert same_model(run, wider).status == "fail"
    bare = [
        nestvar.load(replace(part, unit_positions=None), log_prior=-2 * np.log(side))
        for part, side in ((run, 20), (wider, 22))
    ]
    assert "The log prior of runs 1 and 2 differs by about 0.19" in same_model(*bare).message


@pytest.mark.parametrize("problem", [problems.log_normal(3), PLANE], ids=["skewed", "Gaussian"])
def test_sound_repeats_of_unequal_size_and_precision_are_one_model(problem):
    first, *others = (problem.sample(n_live=n, rng=n) for n in (40, 400, 25, 100))
    rounded = replace(others[0], positions=others[0].positions.round(3), unit_positions=None)
    assert same_model(first, *others).status == same_model(first, rounded).status == "pass"


@pytest.mark.parametrize("check", ["starting_volume", "modes"])
def test_a_parts_lost_volume_or_mode_stays_flagged(check, run):
    flawed = replace(run, notes=(Note(check, "warn", "Something is lost."),))
    found = nestvar.check(merge([PLANE.sample(n_live=300, rng=1), flawed]))[check]
    assert (found.status, found.message.count("Run 2: Something is lost.")) == ("warn", 1)


def test_a_small_part_that_started_from_part_of_the_prior_is_not_diluted():
    half = nestvar.sample(
        lambda x: np.where(x[:, 0] > -4, PLANE.log_likelihood(x), -np.inf),
        *(PLANE.prior_transform, 2),
        **{"n_live": 250, "bound": PLANE.bound, "vectorized": True, "rng": 0},
    )
    kept = half.logl > -np.inf
    rows = np.append(kept, np.ones(len(half.live_logl), bool))
    lost = Run.from_arrays(
        half.logl[kept], 250, half.live_logl, unit_positions=half.unit_positions[rows]
    )
    merged = merge([PLANE.sample(n_live=2000, rng=1), lost], quick=True)
    assert nestvar.check(replace(merged, notes=()), quick=True)["starting_volume"].status == "pass"
    assert nestvar.check(merged, quick=True)["starting_volume"].message.startswith(
        "Run 2: The first"
    )


def test_what_the_parts_know_of_their_prior_and_sampler_is_kept(run):
    known = {"constrained_prior": False, "sampler_version": "3.2"}
    parts = [
        replace(nestvar.load(source, log_prior=-np.log(400)), **known)
        for source in (run, finished(make_sampler(seed=1)))
    ]
    merged = merge(parts, quick=True)
    assert (merged.constrained_prior, merged.sampler_version) == (False, "3.2")
    assert merged.log_prior == pytest.approx(np.full(merged.n_points, -np.log(400)))
    merged = merge(
        [parts[0], replace(parts[1], constrained_prior=True, sampler_version="2")], quick=True
    )
    assert (merged.constrained_prior, merged.sampler_version) == (True, None)


def test_repeats_that_miss_a_spike_are_inconsistent():
    spike = partial(hidden_spike, offset=3.0)
    # Thirty, since in some sets of ten every run finds the spike (docs/checks.md has the rate).
    runs = [finished(make_sampler(spike, seed, nlive=50, bound="multi")) for seed in range(30)]
    found = nestvar.check(merge(runs, quick=True), quick=True)["repeats"]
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
