import itertools

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import qmc

import nestvar
from helpers import DISC_LOG_Z, FLOOR_LOG_Z, PLANE, on_a_disc, pull, with_a_floor
from nestvar import InputError
from nestvar.estimators.weights import weigh
from nestvar.points.rows import all_logl
from nestvar.sampler import perfect, problems


def sample(likelihood=PLANE.log_likelihood, **options):
    return nestvar.sample(
        likelihood, PLANE.prior_transform, 2, **{"n_live": 30, "rng": 0} | options
    )


def whole_cube(logl, size, rng):
    return rng.random((size, 2))


@pytest.mark.parametrize(
    "problem",
    [
        problems.gaussian(2, 3.0),
        problems.log_normal(2),
        problems.correlated_gaussian(2),
        problems.two_modes(2),
    ],
)
def test_a_problems_z_and_h_are_its_integrals(problem):
    logl = problem.log_likelihood(problem.prior_transform(qmc.Sobol(2, seed=0).random(2**20)))
    z = np.exp(logl).mean()
    assert problem.log_z == pytest.approx(np.log(z), abs=2e-3)
    assert problem.information == pytest.approx(
        (np.exp(logl) * logl).mean() / z - np.log(z), abs=2e-3
    )


@pytest.mark.parametrize(
    "problem",
    [
        perfect.gaussian(7, 3.0),
        perfect.heavy_tails(1e-3, 1.5),
        perfect.spike_and_slab(4, 10.0, 10.0, 0.3),
    ],
)
def test_a_spherical_problems_z_and_h_are_its_integrals(problem):
    def posterior(u):
        return np.exp(problem.logl(u) - u - problem.log_z)

    assert quad(posterior, 0, 80, limit=200)[0] == pytest.approx(1)
    h = quad(lambda u: posterior(u) * (problem.logl(u) - problem.log_z), 0, 80, limit=200)[0]
    assert problem.information == pytest.approx(h)


@pytest.mark.parametrize(
    ("problem", "n_seeds"),
    [
        (problems.log_normal(2), 200),
        (problems.correlated_gaussian(2), 16),
        (problems.two_modes(2), 16),
    ],
    ids=["exact", "emcee", "emcee, two modes"],
)
def test_the_sampler_is_unbiased(problem, n_seeds):
    pulls = np.array(
        [pull(problem.sample(n_live=50, rng=s), problem.log_z) for s in range(n_seeds)]
    )
    assert abs(pulls.mean()) < 3.5 / np.sqrt(n_seeds)
    assert abs(pulls.std() - 1) < 3.5 / np.sqrt(2 * n_seeds)


@pytest.mark.parametrize(
    ("likelihood", "truth"), [(on_a_disc, DISC_LOG_Z), (with_a_floor, FLOOR_LOG_Z)]
)
def test_plateaus_and_zero_regions_are_unbiased(likelihood, truth):
    runs = [
        sample(
            likelihood,
            n_live=100,
            bound=PLANE.bound if likelihood is on_a_disc else whole_cube,
            epsilon=1,
            rng=s,
        )
        for s in range(40)
    ]
    pulls = np.array([pull(run, truth) for run in runs])
    assert abs(pulls.mean()) < 0.55
    assert 0.65 < pulls.std() < 1.35
    with_emcee = sample(likelihood, n_live=100, mcmc_steps=30)
    assert abs(pull(with_emcee, truth)) < 3.5
    assert nestvar.check(with_emcee).verdict == "pass"


def test_a_constant_likelihood_ends_at_once():
    run = sample(lambda x: -2.5)
    assert (len(run.logl), nestvar.estimate(run)) == (0, nestvar.Estimate(-2.5, 0))


def test_a_run_has_its_positions_births_and_acceptance():
    run = sample(max_steps=100, var_names=["a", "b"])
    assert (len(run.logl), len(run.live_logl)) == (100, 30)
    assert PLANE.log_likelihood(run.positions) == pytest.approx(all_logl(run))
    assert np.array_equal(np.sort(run.birth_logl)[30:], run.logl)
    assert 0.1 < run.acceptance < 0.9
    idata = nestvar.to_inference_data(run)
    assert list(idata["posterior"].data_vars) == ["a", "b"]
    assert nestvar.load(idata) == run


def test_a_seed_fixes_the_run_vectorised_or_not():
    run = sample(max_steps=60)
    assert run == sample(max_steps=60, vectorized=True)
    assert run != sample(max_steps=60, rng=1)


def test_it_stops_at_the_first_step_below_epsilon():
    def live_over_nested(run):
        share = weigh(run).live_fraction
        return share / (1 - share)

    run = PLANE.sample(n_live=50, rng=0, epsilon=0.05)
    before = PLANE.sample(n_live=50, rng=0, max_steps=len(run.logl) - 1)
    assert live_over_nested(run) < 0.05 <= live_over_nested(before)


def test_ctrl_c_returns_the_run_so_far(capsys):
    calls = itertools.count()

    def impatient(x):
        if next(calls) == 5000:
            raise KeyboardInterrupt
        return PLANE.log_likelihood(x)

    run = sample(impatient)
    assert np.array_equal(all_logl(run), all_logl(sample(max_steps=len(run.logl))))
    assert "interrupted" in nestvar.check(run)["source"].message
    assert capsys.readouterr() == ("", "")


def test_a_transform_may_work_in_place():
    def in_place(u):
        u *= 20
        u -= 10
        return u

    run = nestvar.sample(PLANE.log_likelihood, in_place, 2, n_live=30, rng=0, max_steps=40)
    assert np.array_equal(run.logl, sample(max_steps=40).logl)


def test_progress_goes_to_standard_error(capsys):
    sample(max_steps=60, progress=True)
    out, err = capsys.readouterr()
    assert (out, "Z_live/Z" in err) == ("", True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"likelihood": lambda x: np.nan if x[0] > 5 else 0}, r"NaN at the point \[\d\.\d+, "),
        ({"likelihood": lambda x: np.inf}, r"\+inf at the point"),
        ({"likelihood": lambda x: -np.inf}, "narrow the prior"),
        ({"likelihood": lambda x: x}, "one number for each"),
        ({"n_live": 3}, "n_live must be an integer of at least 6"),
        ({"epsilon": -1}, "epsilon"),
        ({"var_names": ["a"]}, "1 names for 2"),
        ({"bound": lambda logl, size, rng: np.full((1, 2), 1e-9)}, "no new point"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        sample(**options)
