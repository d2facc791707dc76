"""A right prior gives the measured evidence, and a wrong one gives none that passes."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import nestvar
from helpers import PLANE, SHARED, call, needs_shared
from nestvar import InputError
from nestvar.analysis.queries import analysis_of
from nestvar.priors.recovered import (
    with_identified_prior,
    with_normalised_log_prior,
    with_recovered_prior,
)
from nestvar.run import prior_origin
from prior_runs import MIXED, box, mixed, table_run

SQUARE = {"a": (-5, 5), "b": (-5, 5)}


@pytest.fixture(scope="module")
def table():
    return table_run(mixed, 3, 250)


@pytest.fixture(scope="module")
def square():
    return table_run(box, n_live=400)


def verdict(run, **prior):
    return analysis_of(nestvar.load(run, **prior)).prior.verdict


def assert_right(run, largest_error):
    found = nestvar.evidence(run)
    assert (found.estimator, found.status) == ("measured", "pass")
    assert abs(found.log_z) < 3 * found.log_z_err < 3 * largest_error
    return found


def test_every_way_of_stating_a_prior_gives_the_same_cube(table, tmp_path):
    path = tmp_path / "my.prior"
    path.write_text("a = Uniform(-5, 5)\nb = LogUniform(0.01, 100)\nc = Gaussian(2, 3)\n")
    frozen = {"c": stats.norm(2, 3), "b": stats.loguniform(0.01, 100), "a": stats.uniform(-5, 10)}
    first, *others = (nestvar.load(table, prior=p) for p in (MIXED, path, str(path), frozen, mixed))
    for other in others:
        assert other.unit_positions == pytest.approx(first.unit_positions, abs=1e-5)
        assert prior_origin(other) == "stated"
    assert others[-1].prior.distributions == first.prior.distributions
    assert table.unit_positions is None


def test_an_estimate_says_that_it_rests_on_a_stated_prior(square):
    assert (
        "rests on the stated prior"
        in assert_right(nestvar.load(square, prior=SQUARE), 0.002).reason
    )


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"a": (-5.4, 5.4)}, "prior of a. They suggest a = Uniform(minimum=-5, maximum=5)"),
        ({"a": stats.norm(0, 2.9)}, "a = Uniform(minimum=-5, maximum=5)"),
        ({"b": (0.01, 100)}, "b = LogUniform(minimum=0.01, maximum=100)"),
        ({"c": stats.norm(2, 6)}, "c = Normal(mu=2, sigma=3)"),
    ],
)
def test_a_wrong_prior_is_named_and_the_sampler_is_not_blamed(table, wrong, words):
    run = nestvar.load(table, prior=MIXED | wrong)
    checks, found = nestvar.check(run), nestvar.evidence(run)
    assert (list(checks.flagged), checks.verdict) == (["prior"], "pass")
    assert (found.estimator, found.status) == ("keeton_log", "fail")
    assert words in found.reason
    assert math.isnan(nestvar.estimate(run, "measured").log_z)


def test_right_priors_are_seldom_rejected_and_unseen_mistakes_are_in_the_error():
    names, rejected = "abcd", 0
    for seed in range(30):
        run = table_run(box, 4, n_live=30, seed=seed, width=0.1)
        rejected += bool(verdict(run, prior=dict.fromkeys(names, (-5, 5))).obstacle)
        for wrong in ((-5.4, 5.4), (-5, 5.8)):
            found = verdict(run, prior=dict.fromkeys(names, (-5, 5)) | {"a": wrong})
            assert found.obstacle or 3 * found.error >= math.log(1.08)
    assert rejected <= 1


def test_ranges_that_are_each_slightly_too_wide_add_up():
    run = table_run(box, 6, width=0.12)
    assert verdict(run, prior=dict.fromkeys("abcdef", (-5.1, 5.1))).finding.kind == "bounds"


def test_a_narrow_log_uniform_prior_stated_as_uniform_is_in_the_error():
    # The posterior is at the lower bound, where the two densities differ by 10%.
    run = table_run(lambda u: 10 * 1.2 ** ((u - 0.48) % 1), 1, width=0.005)
    found = verdict(run, prior={"a": (10, 12)})
    assert 3 * found.error == pytest.approx(math.log(0.2 / math.log(1.2)), abs=0.005)


@pytest.mark.parametrize(
    ("transform", "allowed"),
    [(lambda u: box(np.sort(u)), None), (box, lambda u: u.sum(axis=1) < 1.5)],
    ids=["sorted", "cut"],
)
def test_dependent_parameters_are_found_and_drawn(transform, allowed):
    run = nestvar.load(table_run(transform, allowed=allowed), prior=SQUARE)
    assert "a and b" in nestvar.check(run)["prior"].message
    ax = nestvar.plot_prior(run)
    assert (ax.get_title(), len(ax.collections)) == ("prior: fail", 1)


def test_the_plot_names_the_parameters_or_says_why_it_is_empty(table, run):
    legend = nestvar.plot_prior(nestvar.load(table, prior=MIXED | {"b": (0, 100)})).get_legend()
    assert legend.get_texts()[0].get_text() == "b"
    assert "own unit" in nestvar.plot_prior(run).texts[0].get_text().replace("\n", " ")


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        ({"a": (-4, 5)}, "a runs from .* outside its prior"),
        (lambda u: 8 * u - 4, "does not reach"),
        ({"z": (0, 1)}, "parameters are a, b"),
        ({"a": 3}, r"prior of a: .*give \(low, high\)"),
        ({"a": stats.norm}, "freeze"),
        ({"a": stats.poisson(3)}, "continuous"),
        ({}, "names no parameter"),
        ([(-5, 5)], "give a mapping"),
        ("absent.prior", "cannot be read"),
    ],
)
def test_a_prior_that_cannot_be_the_runs_is_refused(square, prior, cause):
    with pytest.raises(InputError, match=cause):
        nestvar.load(square, prior=prior)


def test_a_prior_for_a_run_with_its_own_cube_is_compared_with_it(run):
    for same in (
        {"prior": PLANE.prior_transform},
        {"prior": {0: (-10, 10)}},
        {"log_prior": -np.log(400)},
    ):
        assert nestvar.check(nestvar.load(run, **same), quick=True)["prior"].status == "pass"
    for other in ({"prior": lambda u: 40 * u - 20}, {"prior": {0: (-1, 1)}}, {"log_prior": -7.0}):
        loaded = nestvar.load(run, **other)
        assert "reweight" in nestvar.check(loaded, quick=True).flagged["prior"].message
        assert np.array_equal(loaded.unit_positions, run.unit_positions)


def test_a_stated_prior_is_not_used_where_the_points_cannot_confirm_it(square):
    found = verdict(replace(square, log_x0=-1.0), prior=SQUARE)
    assert (found.check.status, "63% of it" in found.obstacle) == ("skipped", True)


def test_a_stored_log_prior_is_divided_by_its_integral(table):
    log_prior = nestvar.load(table, prior=MIXED).log_prior
    assert "divided by" in assert_right(replace(table, log_prior=log_prior + 3), 0.03).reason
    assert verdict(table, log_prior=log_prior).check.status == "pass"  # over four decades
    guaranteed = with_normalised_log_prior(replace(table, log_prior=log_prior), "prior")
    assert (verdict(guaranteed).shift, verdict(guaranteed).error < 1e-3) == (0, True)
    for offset in (0.07, -0.1):
        assert "Normalise" in verdict(table, log_prior=log_prior + offset).check.message


def test_a_stored_log_prior_that_is_no_product_is_integrated_by_a_fitted_density():
    prior = stats.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]])
    run = table_run(lambda u: special.ndtri(u) @ np.linalg.cholesky(prior.cov).T)
    found = verdict(replace(run, log_prior=prior.logpdf(run.positions) + 1))
    assert abs(found.shift + 1) < 3 * found.error < 0.15


def test_a_derived_column_beside_a_stored_log_prior_is_no_fault_of_the_run():
    run = table_run(lambda u: np.column_stack([box(u), box(u).prod(axis=1)]))
    found = verdict(replace(run, log_prior=np.full(run.n_points, -np.log(100))))
    assert (found.check.status, "c seems to be derived" in found.obstacle) == ("skipped", True)


def test_a_recovered_prior_is_checked_too(square):
    assert verdict(with_recovered_prior(square, SQUARE, "x.yaml")).error == 0
    stale = with_recovered_prior(square, SQUARE | {"b": (-6, 6)}, "x.yaml")
    assert "the prior from x.yaml" in verdict(stale).check.message
    assert verdict(stale).check.status == "fail"
    narrow = with_recovered_prior(square, SQUARE | {"b": (0, 1)}, "x.yaml")
    assert (narrow.unit_positions, "could not be taken" in narrow.notes[0].message) == (None, True)


def test_a_transform_that_bends_far_from_the_peak_is_flagged_and_can_be_stated():
    def bent(unit):
        return np.where(unit < 0.7, unit, 0.7 + (unit - 0.7) / 3)

    run = table_run(bent)
    last = run.positions[-100:]
    identified = with_identified_prior(run, last, last, "live.points")
    assert verdict(identified).check.status == "warn"
    assert verdict(identified, prior=bent).check.status == "pass"


def test_a_merge_does_not_make_a_stated_prior_trusted():
    parts = [table_run(box, n_live=60, seed=seed) for seed in range(4)]
    merged = nestvar.merge([nestvar.load(p, prior=SQUARE | {"a": (-5.4, 5.4)}) for p in parts])
    assert nestvar.check(merged)["prior"].status == "fail"


def test_the_draft_finds_each_family_and_sets_the_rest_aside(tmp_path, capsys):
    def transform(unit):
        x = mixed(unit)
        return np.column_stack([x, np.full(len(x), 7), x[:, 0] + x[:, 2], np.floor(x[:, 0])])

    source, path = tmp_path / "run.csv", tmp_path / "run.prior"
    run = table_run(transform, 3, 250)
    rows = np.column_stack([np.append(run.logl, run.live_logl), run.positions])
    np.savetxt(source, rows, delimiter=",", header="logl,a,b,c,d,e,f", comments="")
    status, out, _ = call(capsys, "prior", source, "--n-live", 250, "-o", path)
    assert (status, f"--prior {path}" in out) == (0, True)
    a, b, c, d, e, f = path.read_text().splitlines()[-6:]
    assert a == "a = Uniform(minimum=-5, maximum=5)"
    assert b.startswith("b = LogUniform(minimum=0.01, maximum=100)")
    assert c.startswith("c = Normal(mu=2, sigma=3)  # estimated")
    assert (d, "derived" in e, "only 10 values" in f) == ("# d is fixed at 7.", True, True)
    assert "marked as estimated" in assert_right(nestvar.load(run, prior=path), 0.1).reason


def test_the_draft_of_a_run_with_its_own_cube_is_exact(run_file, capsys):
    assert "var_1 = Uniform(minimum=-10, maximum=10)\n" in call(capsys, "prior", run_file)[1]


@needs_shared
def test_a_folder_with_one_run_loads_as_that_run():
    folder = SHARED / "evidence-cases" / "public" / "pysco"
    assert nestvar.load(folder) == nestvar.load(f"{folder}/1-")
