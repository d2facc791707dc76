"""The evidence under another prior, against exact values."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import nestvar
from fortran_files import unpacked
from helpers import SHARED, call, needs_shared
from nestvar import InputError, Note
from prior_runs import box, table_run

# Under `box` the likelihood of `table_run` is 100 times a normal density with a sigma of 0.5.
SQUARE = {"a": (-5, 5), "b": (-5, 5)}


@pytest.fixture(scope="module")
def square():
    return nestvar.load(table_run(box, n_live=400), prior=SQUARE)


def assert_close(found, truth, largest_error):
    assert found.status == "pass"
    assert abs(found.log_z - truth) < 3.5 * found.log_z_err < 3.5 * largest_error


@pytest.mark.parametrize(
    ("prior", "truth"),
    [
        ({"a": (-50, 50)}, -math.log(10)),
        ({"b": (0, 1)}, math.log(10 * (special.ndtr(2) - 0.5))),
        ({"a": stats.norm(1, 0.5)}, math.log(10 * stats.norm(1, 0.5**0.5).pdf(0))),
        (lambda u: 2 * special.ndtri(u), math.log(100 / (2 * math.pi * 4.25))),
    ],
)
def test_the_fitted_density_keeps_it_precise(square, prior, truth):
    assert_close(nestvar.reweight(square, prior), truth, 0.005)


def test_an_old_prior_of_no_known_family_is_taken_from_the_cube():
    old = stats.beta(2, 5)
    run = table_run(lambda u: old.isf(u), 1, width=0.1)
    run = replace(run, unit_positions=old.sf(run.positions))
    x = np.linspace(0, 1, 20001)
    truth = math.log(stats.norm(0.5, 0.1).pdf(old.sf(x)).mean())
    assert_close(nestvar.reweight(run, {"a": (0, 1)}), truth, 0.01)


def test_a_prior_that_favours_few_points_is_flagged(square):
    found = nestvar.reweight(square, {"a": stats.norm(2, 0.02), "b": stats.norm(0, 0.1)})
    assert (found.status, "too few" in found.reason) == ("fail", True)


def test_a_prior_that_reaches_past_a_live_bound_is_flagged():
    # The first parameter's likelihood is flat, and so has not died away at its bounds.
    run = table_run(lambda u: box(u), 1)
    flat = np.random.default_rng(0).random((run.n_points, 2))
    unit = np.column_stack([flat, (run.positions + 5) / 10])
    positions = np.column_stack([unit[:, 0], special.ndtri(unit[:, 1]), run.positions])
    run = replace(run, positions=positions, unit_positions=unit, names=("a", "b", "c"))
    for prior, words in (({"a": (0, 2)}, "a above 1"), ({"b": stats.norm(0, 5)}, "includes b")):
        found = nestvar.reweight(run, prior)
        assert (found.status != "pass", words in found.reason) == (True, True)
    assert_close(nestvar.reweight(run, {"a": (0, 0.5), "c": (-10, 10)}), -math.log(2), 0.02)


def test_a_run_that_split_into_modes(tmp_path):
    run = nestvar.load(unpacked(tmp_path, "five-"), prior={0: (-10, 10), 1: (-10, 10)})
    assert run.nodes is not None
    halves = [nestvar.reweight(run, {0: side}) for side in ((-10, 0), (0, 10))]
    whole = np.logaddexp(*(half.log_z for half in halves)) - math.log(2)
    largest_error = max(half.log_z_err for half in halves)
    assert abs(whole - nestvar.evidence(run).log_z) < 3 * largest_error < 0.6


def test_the_runs_own_flags_stay(square):
    flagged = replace(square, notes=(Note("source", "warn", "A row is cut short."),))
    assert "A row is cut short." in nestvar.reweight(flagged, {"a": (-6, 6)}).reason
    wrong = nestvar.reweight(nestvar.load(square, prior=SQUARE | {"a": (-6, 6)}), SQUARE)
    assert (wrong.estimator, wrong.status) == ("keeton_log", "fail")
    assert nestvar.reweight(replace(square, frontend="cobaya"), SQUARE).status == "warn"


def test_what_cannot_be_reweighted_is_refused(square):
    for run, prior, cause in [
        (table_run(box, n_live=30), SQUARE, "--run-prior"),
        (nestvar.load(square, prior={"a": (-5, 5)}), SQUARE, "b has no prior density"),
        (replace(square, constrained_prior=True), SQUARE, "constraint"),
        (square, {"a": (6, 7)}, "no point"),
        (square, np.cumsum, "its own axis alone"),
    ]:
        with pytest.raises(InputError, match=cause):
            nestvar.reweight(run, prior)


@needs_shared
@pytest.mark.parametrize(
    ("line", "truth"), [("Normal(mu=0, sigma=3)", -4.14046), ("Uniform(-20, 20)", -7.37776)]
)
def test_the_command_on_a_real_run(tmp_path, capsys, line, truth):
    small = SHARED / "evidence-cases" / "small"
    for source, name in (
        ([small / "gauss.pkl"], "var_"),
        ([small / "gauss.csv", "--uniform-prior=-10:10"], "x"),
    ):
        (path := tmp_path / "new.prior").write_text(f"{name}0 = {line}\n{name}1 = {line}\n")
        status, out, _ = call(capsys, "reweight", *source, "--prior", path, "--json")
        found = json.loads(out)
        assert (status, found["status"], found["estimator"]) == (0, "pass", "measured")
        assert abs(found["log_z"] - truth) < 3 * found["log_z_err"] + 1e-5 < 0.005
