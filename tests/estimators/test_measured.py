"""The measured evidence is right within its error on real dynesty runs, or it is withheld."""

import math
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import known_problems as known
import nestvar
from helpers import (
    DISC_LOG_Z,
    FLOOR_LOG_Z,
    PLANE,
    SHARED,
    ball_run,
    finished,
    make_sampler,
    needs_shared,
    on_a_disc,
    shared_cases,
    with_a_floor,
)
from known_runs import assert_measured, assert_withheld, sampled
from nestvar.analysis.queries import analyse


@cache
def short_chains(walks, seed=0):
    return sampled(known.gaussian(8, 3), seed, sample="rwalk", walks=walks)


def without_the_cube(run, **changes):
    return replace(run, unit_positions=None, **changes)


@pytest.mark.parametrize(
    ("problem", "largest_error"),
    [
        pytest.param(known.in_box(known.normal(0, np.eye(1)), 1, -30, 30), 0.005, id="one axis"),
        pytest.param(known.gaussian(4, 1), 0.002, id="correlated"),
        pytest.param(known.student(3, 3, 1), 0.03, id="heavy tails"),
        pytest.param(known.on_the_edge(3), 0.005, id="on the edge"),
        pytest.param(known.bananas(2, 0.5, 0.5), 0.03, id="curved"),
        pytest.param(known.modes(3, (0.6, 0.4), (0.5, 0.5), 2), 0.02, id="two modes"),
        pytest.param(known.sinusoid(19).sampled(periodic=[2]), 0.03, id="periodic"),
    ],
)
def test_a_known_evidence_is_found(problem, largest_error):
    assert_measured(sampled(problem), problem.log_z, largest_error)


def test_static_dynamic_merged_and_our_own_runs(run, dynamic_sampler):
    merged = nestvar.merge([run, finished(make_sampler(seed=1))])
    for source in (run, dynamic_sampler, merged, PLANE.sample(n_live=80, rng=0)):
        assert_measured(source, PLANE.log_z, 0.003)


@pytest.mark.parametrize(
    ("likelihood", "truth"), [(on_a_disc, DISC_LOG_Z), (with_a_floor, FLOOR_LOG_Z)]
)
def test_zero_likelihood_and_a_plateau(likelihood, truth):
    assert_measured(finished(make_sampler(likelihood, nlive=150)), truth, 0.06)


def test_the_error_is_calibrated_over_many_runs():
    """Errors twice too large, or twice too small, would fail.

    Any falling function of the radius has the same contours, so exact runs of the normal serve
    for L = exp(-2 r), whose cusp no fit matches exactly.
    """
    pulls = []
    for seed in range(30):
        exact = PLANE.sample(n_live=200, rng=seed)
        dead, live = np.split(-2 * np.hypot(*exact.positions.T), [len(exact.logl)])
        run = nestvar.Run.from_arrays(dead, 200, live, unit_positions=exact.unit_positions)
        found = nestvar.estimate(run, "measured")
        pulls.append((found.log_z - np.log(np.pi / 2 / 400)) / found.log_z_err)
    assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.4
    assert np.abs(pulls).max() < 3.5


@pytest.mark.parametrize("offset", [-1e7, 1e5])
def test_an_offset_in_ln_l_goes_straight_through(run, offset):
    moved = replace(run, logl=run.logl + offset, live_logl=run.live_logl + offset, birth_logl=None)
    assert_measured(moved, PLANE.log_z + offset, 0.003)


def test_a_seed_fixes_the_estimate(run):
    first, again, other = (nestvar.estimate(run, "measured", rng=seed) for seed in (0, None, 1))
    assert first == again == nestvar.estimate(run, "best") != other
    assert nestvar.estimate(run) == nestvar.estimate(run, "keeton_log")


def test_quick_leaves_it_out(run):
    assert nestvar.estimate(run, "best", quick=True) == nestvar.estimate(run)
    assert nestvar.check(run, quick=True)["volumes"].status == "skipped"


def test_a_biased_sampler_is_flagged_and_corrected():
    run, truth = short_chains(3), known.gaussian(8, 3).log_z
    checks, bias = nestvar.check(run), nestvar.estimate(run).log_z - truth
    assert bias > 0.5
    assert checks["volumes"].status in ("warn", "fail")
    told = float(re.search(r"keeton_log (\S+) too high", checks["volumes"].message)[1])
    assert told == pytest.approx(bias, abs=0.05)
    # Such short chains leave a fifth of the posterior without points, which the error includes.
    assert_measured(run, truth, 0.3)
    assert "sampler's own estimate is flagged" in analyse(run).best.reason


def test_measured_volumes_overrule_the_neighbour_test_only_without_a_bias():
    runs = (short_chains(6, seed) for seed in range(12))
    alarmed = (run for run in runs if "neighbours" in nestvar.check(run, quick=True).flagged)
    unbiased = next(c for c in map(nestvar.check, alarmed) if c["volumes"].status == "pass")
    assert unbiased["neighbours"].status == "pass"
    assert {"neighbours", "volumes"} <= set(nestvar.check(short_chains(2)).flagged)


def test_the_volume_bias_is_the_true_one():
    """Counts that are a fifth too low make the assumed -ln X a quarter too large."""
    exact = PLANE.sample(n_live=500, rng=0)
    bias = analyse(replace(exact, n_live=400, birth_logl=None)).volume_bias
    assert len(bias.depths) > 5
    assert bias.offsets == pytest.approx(0.2 * (bias.depths - 1), abs=0.25)


def test_a_lost_starting_volume_is_measured_unless_it_may_be_a_constraint():
    run = nestvar.load(finished(make_sampler(on_a_disc, nlive=100)))
    n_zero = int(np.sum(run.logl == -np.inf))
    unit = run.unit_positions[n_zero:]
    lost = nestvar.Run.from_arrays(run.logl[n_zero:], 100, run.live_logl, unit_positions=unit)
    assert nestvar.estimate(lost).log_z - DISC_LOG_Z > 2
    assert_measured(replace(lost, constrained_prior=False), DISC_LOG_Z, 0.02)
    assert analyse(lost).best.flagged == ("starting_volume",)
    assert_withheld(replace(lost, constrained_prior=True), "constraint")
    assert nestvar.check(replace(lost, constrained_prior=True)).verdict == "pass"


def test_too_little_to_go_on(run, unconverged):
    assert_withheld(ball_run(), "no positions")
    assert_withheld(without_the_cube(run), "nestvar prior")
    assert_withheld(unconverged, "effective sample size")


def test_a_log_prior_serves_in_place_of_the_cube(run):
    bare, level = without_the_cube(run), -np.log(400)
    for log_prior in (level, np.full(run.n_points, level), lambda x: level):
        assert_measured(nestvar.load(bare, log_prior=log_prior), PLANE.log_z, 0.005)
    assert bare.log_prior is None


def test_priors_without_bounds_and_a_peak_on_an_unstated_bound():
    normal, rates = known.regression(3, 1), known.counts(3, 3)
    for problem, prior in ((normal, stats.norm(0, 3)), (rates, stats.expon(0, 20))):
        run = without_the_cube(sampled(problem))
        loaded = nestvar.load(run, log_prior=prior.logpdf(run.positions).sum(axis=1))
        assert_measured(loaded, problem.log_z, 0.02)


def test_a_fixed_parameter_is_left_out(run):
    fixed = np.column_stack([run.positions, np.full(run.n_points, 7.0)])
    loaded = nestvar.load(without_the_cube(run, positions=fixed), log_prior=-np.log(400))
    assert_measured(loaded, PLANE.log_z, 0.005)


@pytest.mark.parametrize("log_prior", [0.0, -np.log(400) + 0.5, -np.log(400) - 0.5])
def test_a_prior_that_is_not_normalised_gives_no_number(run, log_prior):
    loaded = nestvar.load(without_the_cube(run), log_prior=log_prior)
    assert_withheld(loaded, "the check of the prior failed")
    assert "Normalise" in nestvar.check(loaded)["prior"].message


@pytest.mark.parametrize(
    ("third", "cause"),
    [
        (lambda a, b: np.floor(a / 5), "takes only 4 values"),
        (lambda a, b: a + b, "derived"),
        (lambda a, b: np.hypot(a, b), "derived"),
        (lambda a, b: np.where(a > 0, a, np.nan), "not finite"),
    ],
)
def test_discrete_and_derived_parameters_give_no_number(run, third, cause):
    positions = np.column_stack([run.positions, third(*run.positions.T)])
    loaded = nestvar.load(without_the_cube(run, positions=positions), log_prior=-np.log(400))
    assert_withheld(loaded, cause)


def test_a_discrete_parameter_is_no_obstacle_in_the_unit_cube():
    odds, normal = np.log([0.5, 1.0, 1.5]), known.normal(0, np.eye(2))
    problem = known.Known(
        lambda x: normal(x[:2]) + odds[int(x[2])],
        lambda u: np.append(20 * u[:2] - 10, np.floor(3 * u[2])),
        3,
        special.logsumexp(odds) - np.log(3 * 400),
    )
    assert_measured(sampled(problem), problem.log_z, 0.05)


def mangled(run, rng):
    """The run after one of the things that files and likelihoods do to positions and ln L."""
    logl, unit = np.append(run.logl, run.live_logl), run.unit_positions.copy()
    n_dead, some = len(run.logl), int(rng.integers(1, run.n_points))
    match int(rng.integers(11)):
        case 0:
            logl = np.round(logl / 10.0 ** rng.integers(-2, 4))
        case 1:
            logl *= 10.0 ** rng.integers(-300, 300)
        case 2:
            logl[:some] = rng.choice([-np.inf, -1e300, -1e30])
        case 3:
            logl[some:] = logl[some]
        case 4:
            unit = np.round(unit, rng.integers(1, 5))
        case 5:
            unit[some:] = unit[some]
        case 6:
            unit[:, 1] = rng.choice([0.0, 1.0, 0.5]) if some % 2 else unit[:, 0]
        case 7:
            unit = rng.permutation(unit)
        case 8:
            unit[some] = rng.choice([np.nan, np.inf, -3, 0, 1])
        case 9:
            unit = 0.5 + (unit - 0.5) * 10.0 ** rng.integers(-15, -1)
        case _:
            unit = np.column_stack([unit, rng.random((len(unit), rng.integers(1, 70)))])
    cube = {"unit_positions": unit} if rng.random() < 0.7 else {"log_prior": np.zeros(len(unit))}
    return nestvar.Run(
        logl=logl[:n_dead], n_live=run.n_live, live_logl=logl[n_dead:], positions=unit, **cube
    )


@pytest.mark.parametrize("seed", range(40))
def test_odd_runs_get_an_estimate_with_an_error_or_a_reason(run, seed):
    analysis = analyse(mangled(run, np.random.default_rng(seed)))
    found, volumes = analysis.estimate("measured"), analysis.diagnosis["volumes"]
    assert math.isnan(found.log_z) == ("No volume can be measured" in volumes.message)
    assert math.isnan(found.log_z) or 0 < found.log_z_err < math.inf
    assert math.isfinite(analysis.best.log_z)


def test_a_wrong_log_prior_is_refused_with_its_cause(run):
    with pytest.raises(nestvar.InputError, match="lengths differ"):
        nestvar.load(run, log_prior=np.zeros(3))
    with pytest.raises(nestvar.InputError, match="no positions"):
        nestvar.load(ball_run(), log_prior=0.0)


@pytest.mark.parametrize(("path", "entry"), shared_cases("dynesty-versions"))
def test_no_file_of_any_dynesty_version_passes_with_a_wrong_estimate(path, entry):
    if "reweight" in path.name:
        with pytest.raises(nestvar.InputError):
            analyse(path)
        return
    best = analyse(path).best
    assert best.status != "pass" or abs(best.log_z - entry["true_logz"]) < 4 * best.log_z_err


@needs_shared
@pytest.mark.parametrize(
    ("folder", "independent"),
    [
        ("allesfitter-rv/circular", 40.654),
        ("allesfitter-repeat", 40.654),
        ("allesfitter-rv/eccentric", 49.636),
    ],
)
def test_real_analyses_agree_with_independent_evidences(folder, independent):
    best = analyse(SHARED / "public-runs" / folder / "save_ns.pickle.gz").best
    assert (best.estimator, best.status) == ("measured", "pass")
    assert best.log_z == pytest.approx(independent, abs=0.015)


@pytest.mark.parametrize(("patience", "on_a_terminal"), [(0, True), (0, False), (60, True)])
def test_progress_shows_only_for_a_slow_fit_on_a_terminal(
    run, patience, on_a_terminal, monkeypatch, capsys
):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("nestvar.support.progress._SPINNER_DELAY", patience)
    monkeypatch.setattr("sys.stderr.isatty", lambda: on_a_terminal)
    nestvar.estimate(run, "measured")
    assert ("Measuring" in capsys.readouterr().err) == (on_a_terminal and not patience)
