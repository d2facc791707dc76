"""Markov chains look beyond the fitted density, and a refinement passes only if they stay in it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import known_problems as known
import nestvar
from helpers import PLANE, SHARED, gaussian, needs_shared, prior_transform
from known_runs import sampled
from nestvar.draws import CHAINS, PER_CALL
from nestvar.refinement.chains import Walkers, independence_moves, run_chains


def unit_normal(x):
    return -((x * x).sum(-1) + x.shape[-1] * known.LOG_2PI) / 2


def angles(ndim):
    """A thin ridge in two angles, which wraps round both of their ranges, and normal parameters."""

    def log_likelihood(x):
        ridge = 2000 * (np.cos(x[..., 0] - x[..., 1] - 1.2) - 1) - math.log(special.i0e(2000))
        along = 3 * (np.cos(x[..., 1] - 0.35) - 1) - math.log(special.i0e(3))
        return ridge + along + unit_normal(x[..., 2:])

    def transform(u):
        return np.concatenate([2 * np.pi * u[..., :2], 20 * u[..., 2:] - 10], -1)

    return known.Known(log_likelihood, transform, ndim, (2 - ndim) * math.log(20))


def vetoed(is_vetoed, fraction):
    def log_likelihood(x):
        return np.where(is_vetoed(x), -np.inf, unit_normal(x))[()]

    return known.in_box(log_likelihood, 3, -10, 10, math.log1p(-fraction))


def flank(x):
    """A broad peak with 5% of Z, and a far, narrow one with the rest."""
    broad, narrow = unit_normal(x), unit_normal((x - 4.5) / 0.1)
    return np.logaddexp(math.log(0.05) + broad, math.log(95) + narrow)


HOLE = vetoed(lambda x: abs(x.sum(-1)) < 0.35, special.erf(0.35 / math.sqrt(6)))
VOID = vetoed(lambda x: (x * x).sum(-1) < 1, stats.chi2.cdf(1, 3))
FLANK = known.in_box(flank, 2, -10, 10)


def refine(run, problem, n_calls, rng=0):
    model = (problem.log_likelihood, problem.prior_transform)
    return nestvar.refine(run, *model, n_calls=n_calls, vectorized=True, rng=rng)


def outcome(run):
    return nestvar.estimate(run, "refined"), nestvar.check(run, quick=True)["refined"]


def only(run, rows):
    """The refined run with these of its calls."""
    columns = {name: getattr(run.refinement, name)[rows] for name in ("unit_positions", *PER_CALL)}
    return replace(run, refinement=replace(run.refinement, **columns))


def test_moves_that_wrap_keep_a_posterior_that_is_not_periodic():
    rng, points = np.random.default_rng(0), []
    exact = stats.beta([3, 1], [1, 4])  # piled against opposite faces, with a step at each

    def evaluate(unit):
        points.append(unit)
        return exact.logpdf(unit).sum(axis=1)

    starts = np.full((300, 2), 0.5)
    walkers = Walkers(starts, exact.logpdf(starts).sum(axis=1))
    visits = run_chains(walkers, exact.rvs((200, 2), random_state=rng), 200, evaluate, rng)
    assert visits.sum() == 300 * 100
    visited = np.repeat(np.concatenate(points), visits.ravel(), axis=0)
    assert visited.mean(axis=0) == pytest.approx(exact.mean(), abs=0.01)
    assert visited.std(axis=0) == pytest.approx(exact.std(), abs=0.01)


def test_independent_moves_reach_the_posterior_and_leave_an_uncovered_walker():
    rng = np.random.default_rng(0)
    drawn = rng.random(40_000)  # from a uniform proposal, for the posterior 2u
    ends = independence_moves(np.append(np.zeros(999), 50), np.log(drawn), rng)
    assert ends[-1] == -1
    assert stats.kstest(drawn[ends[:-1]], stats.beta(2, 1).cdf).pvalue > 0.01


@pytest.mark.parametrize("seed", [0, 1])
def test_the_part_of_a_ridge_that_the_run_lost_beyond_a_bound_is_found(seed):
    whole = angles(5)
    # The sampler sees only the main piece, with 72% of Z, as if it had lost the others by chance.
    piece = replace(whole, log_likelihood=lambda x: whole.log_likelihood(x) - 1e4 * (x[1] > 4))
    run = sampled(piece, seed, nlive=60, sample="rwalk")
    run = replace(run, positions=None)
    found = refine(run, whole, 8000, seed)
    estimate, check = outcome(found)
    assert check.status == "pass"
    assert abs(estimate.log_z - whole.log_z) < 4 * estimate.log_z_err < 0.1


@needs_shared
def test_a_default_dynesty_run_of_the_angles_is_corrected():
    run = nestvar.load(SHARED / "evidence-cases" / "small" / "angles-150-4.pkl")
    estimate, check = outcome(refine(run, angles(14), 100_000))
    assert check.status == "pass"
    assert estimate.log_z == pytest.approx(-35.94879, abs=0.03)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("problem", [HOLE, VOID], ids=["hole", "void"])
def test_a_veto_inside_the_posterior_comes_out_right(problem, seed):
    estimate, check = outcome(refine(sampled(problem, seed, nlive=60), problem, 4000, seed))
    assert check.status == "pass"
    assert abs(estimate.log_z - problem.log_z) < 4 * estimate.log_z_err < 0.05


@pytest.mark.parametrize("first_seed", [0, 20])
def test_a_mode_that_the_run_only_touched_is_climbed(first_seed):
    def distance(x):
        return np.linalg.norm(x - 4.5, axis=-1)

    # The sampler sees only the outer flank of the narrow mode, as if it had lost the rest.
    rim = replace(FLANK, log_likelihood=lambda x: flank(x) - 1e4 * (distance(x) < 0.38))
    runs = (sampled(rim, seed, nlive=60) for seed in range(first_seed, first_seed + 10))
    run = next(run for run in runs if (distance(run.positions) < 0.5).any())
    estimate, check = outcome(refine(run, FLANK, 10_000))
    assert check.status == "pass"
    assert abs(estimate.log_z - FLANK.log_z) < 4 * estimate.log_z_err < 0.05


def test_chains_that_leave_the_fit_are_flagged_and_widen_the_error(run):
    found = nestvar.refine(run, gaussian, prior_transform, n_calls=2000, rng=0)
    draws, rows = found.refinement, found.refinement.last_visited()[::5]
    log_proposal = draws.log_proposal.copy()
    log_proposal[rows] -= 30
    mass = draws.visits[rows].sum() / draws.visits[draws.last_visited()].sum()
    estimate, check = outcome(replace(found, refinement=replace(draws, log_proposal=log_proposal)))
    assert check.status == "warn"
    assert "beyond the fitted density" in check.message
    assert estimate.log_z_err == pytest.approx(-math.log1p(-mass), abs=0.05)


def test_a_budget_too_small_for_chains_says_so_and_can_be_added_to(run):
    found = nestvar.refine(run, gaussian, prior_transform, n_calls=300, rng=0)
    check = outcome(found)[1]
    assert (check.status, "Markov chain" in check.message) == ("warn", True)
    found = nestvar.refine(found, gaussian, prior_transform, n_calls=1000, rng=0)
    assert outcome(found)[1].status == "pass"


def test_chains_do_not_vouch_for_a_later_proposal_that_disagrees_with_theirs(run):
    found = nestvar.refine(run, gaussian, prior_transform, n_calls=2000, rng=0)
    draws = found.refinement
    last = np.flatnonzero(draws.stages == draws.stages.max())
    assert outcome(only(found, slice(last[-1])))[1].status == "pass"
    noise = np.random.default_rng(0).exponential(1, len(draws)) * (draws.stages >= 0)
    noise[last] = 0
    noisy = replace(found, refinement=replace(draws, logl=draws.logl - noise))
    assert "too few calls went to Markov" in outcome(only(noisy, slice(last[-1])))[1].message


def test_a_refinement_without_wrapping_chains_keeps_its_estimate_and_does_not_pass(run):
    found = nestvar.refine(run, gaussian, prior_transform, n_calls=2000, rng=0)
    stages = found.refinement.stages
    earlier = replace(found.refinement, stages=np.where(stages == CHAINS, -2, stages))
    for stored in (only(found, stages >= 0), replace(found, refinement=earlier)):
        estimate, check = outcome(stored)
        assert estimate.log_z == pytest.approx(PLANE.log_z, abs=0.003)
        assert (check.status, "no Markov chain looked" in check.message) == ("warn", True)
        again = nestvar.refine(stored, gaussian, prior_transform, n_calls=1000, rng=0)
        assert outcome(again)[1].status == "pass"
