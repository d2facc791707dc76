"""Every output gives the same estimate and status, and says which of them a verdict judges."""

import csv
import io
import json
import math
import pickle
import shlex
from dataclasses import replace
from html import escape

import arviz as az
import numpy as np
import pytest
from matplotlib.figure import Figure

import nestvar
from fortran_files import unpacked
from helpers import PLANE, ball_run, call, dump
from nestvar import Estimate, Evidence, Note, Run
from nestvar.reporting import html
from nestvar.support.formatting import with_error

FIELDS = ("estimator", "log_z", "log_z_err", "status")
CUSP = (lambda x: -np.abs(x).sum(axis=1), lambda u: 20 * u - 10)
CUSP_LOG_Z = 2 * math.log(-2 * math.expm1(-10) / 20)


@pytest.fixture(scope="module")
def cusp():
    """A run on which a fitted density is poor enough for new likelihood calls to improve on it."""
    return nestvar.sample(*CUSP, 2, n_live=60, vectorized=True, rng=0)


@pytest.fixture(scope="module")
def refined(cusp):
    return nestvar.refine(cusp, *CUSP, n_calls=20_000, vectorized=True, rng=0)


@pytest.fixture(scope="module")
def without_prior(run):
    return replace(run, unit_positions=None, names=("x", "y"))


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a report's time, and is tested elsewhere."""
    monkeypatch.setattr(html, "_pictures", lambda analysis: [])


def words(text):
    return " ".join(text.split())


def record_of(capsys, *arguments):
    (record,) = json.loads(call(capsys, "summary", *arguments, "--json")[1])
    return record


def report_of(capsys, folder, *arguments):
    assert call(capsys, "report", *arguments, "--names", "m", "-o", folder / "report.html")[0] == 0
    return (folder / "report.html").read_text(encoding="utf-8")


def stated(tmp_path, text):
    path = tmp_path / "stated.prior"
    path.write_text(f"x = {text}\ny = {text}\n")
    return path


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize(
    ("case", "estimator", "status", "truth"),
    [
        ("run", "measured", "pass", PLANE.log_z),
        ("refined", "refined", "pass", CUSP_LOG_Z),
        ("unconverged", "keeton_log", "fail", None),
        ("reported only", "reported", "warn", None),
        ("Uniform(minimum=-10, maximum=10)", "measured", "pass", PLANE.log_z),
        ("Uniform(minimum=-20, maximum=20)", "keeton_log", "fail", PLANE.log_z),
    ],
)
def test_one_answer_everywhere(case, estimator, status, truth, request, tmp_path, capsys):
    prior = stated(tmp_path, case) if "(" in case else None
    if case == "reported only":
        path = unpacked(tmp_path, "one-", "stats.dat") + "stats.dat"
    else:
        path = dump(request.getfixturevalue("without_prior" if prior else case), tmp_path / "a.pkl")
    given = (path, "--prior", prior) if prior else (path,)
    source = nestvar.load(path, prior=prior) if prior else path

    found = nestvar.evidence(path, prior=prior)
    assert (found.estimator, found.status) == (estimator, status)
    assert truth is None or abs(found.log_z - truth) < 3 * found.log_z_err + 0.002
    answer = {field: getattr(found, field) for field in FIELDS}
    numbers = {field: answer[field] for field in FIELDS[1:]}

    assert nestvar.estimate(source, "best") == Estimate(found.log_z, found.log_z_err)
    table = nestvar.summary(source)
    assert table.attrs["best"] == answer
    for row in ("best", estimator):
        assert table.loc[row, list(numbers)].to_dict() == numbers
    assert nestvar.compare({"m": source}).loc["m", list(FIELDS)].to_dict() == answer
    assert record_of(capsys, *given)["best"] == answer
    (row,) = csv.DictReader(io.StringIO(call(capsys, "summary", *given, "--format", "csv")[1]))
    assert [row[f"best_{field}"] for field in FIELDS] == [str(answer[field]) for field in FIELDS]
    (row,) = json.loads(call(capsys, "compare", *given, "--json")[1])
    assert {field: row[field] for field in FIELDS} == answer

    value = with_error(found.log_z, found.log_z_err)
    line = f"ln Z = {value}  ({estimator})  status: {status}"
    exit_status, out, _ = call(capsys, "summary", *given, "--strict")
    assert exit_status == (0 if status == "pass" else 3)
    for text in (repr(found), repr(table), out.splitlines()[1]):
        assert text.startswith(line)
    page = report_of(capsys, tmp_path, *given)
    assert f"m ({estimator}), status: {status}" in page.partition("<h2>")[0]
    assert page.count(f"ln Z = {value.replace('+/-', '±')}") == 2  # at the top, and in the methods
    if case == "reported only":
        return  # there are no points to put in groups

    saved = tmp_path / "saved.nc"
    assert line in call(capsys, "convert", *given, "-o", saved)[1]
    assert nestvar.evidence(saved) == found
    for idata in (nestvar.to_inference_data(source, rng=1), az.from_netcdf(saved)):
        group = idata["evidence"]
        assert {field: group.attrs[f"best_{field}"] for field in FIELDS} == answer
        assert group.attrs["best_reason"] == found.reason
        assert {field: group.sel(estimator="best")[field].item() for field in numbers} == numbers
    drawn = az.summary(idata, group="evidence_draws", kind="stats", round_to=9).loc["log_z[best]"]
    assert float(drawn["mean"]) == pytest.approx(found.log_z, abs=0.15 * found.log_z_err)
    assert float(drawn["sd"]) == pytest.approx(found.log_z_err, rel=0.1)


def test_best_follows_the_released_estimators_in_the_groups(refined):
    names = nestvar.to_inference_data(refined)["evidence"]["estimator"].values.tolist()
    assert names == ["keeton_log", "keeton", "skilling", "reported", "measured", "refined", "best"]


def test_a_flagged_evidence_says_why_and_keeps_text_as_text(run, unconverged):
    assert "live points are missing" in nestvar.evidence(unconverged).reason
    noted = replace(run, notes=(Note("source", "warn", "The column <b>x&y\x1b[2J is odd."),))
    found = nestvar.evidence(noted, quick=True)
    assert "&lt;b&gt;x&amp;y" in found._repr_html_()
    assert ("<b>" in found._repr_html_(), "\x1b" in repr(found)) == (False, False)
    assert (type(found), pickle.loads(pickle.dumps(found))) == (Evidence, found)


def test_an_estimate_names_its_estimator_and_compares_as_before(run):
    names = [nestvar.estimate(run, name).estimator for name in ("keeton_log", "skilling", "best")]
    assert names == ["keeton_log", "skilling", "measured"]
    found = nestvar.estimate(run)
    assert {found} == {Estimate(found.log_z, found.log_z_err, None)}


def test_a_refinement_changes_neither_the_verdict_nor_the_status_of_measured(cusp, refined):
    short = nestvar.refine(cusp, *CUSP, n_calls=100, vectorized=True, rng=0)
    assert "refined" in nestvar.check(short).flagged
    for source in (cusp, short, refined):
        table = nestvar.summary(source)
        assert (table.attrs["verdict"], table.loc["measured", "status"]) == ("pass", "pass")
    assert nestvar.evidence(short) == nestvar.evidence(cusp)


def test_a_short_refinement_does_not_count_as_a_test_of_the_draws(cusp):
    short = nestvar.refine(cusp, *CUSP, n_calls=100, vectorized=True, rng=0)
    assert not nestvar.check(replace(short, birth_logl=None), quick=True).draws_checked


def test_the_terminal_shows_flagged_checks_in_full_and_counts_the_rest(
    unconverged, tmp_path, capsys
):
    path, checks = dump(unconverged, tmp_path / "cut.pkl"), nestvar.check(unconverged)
    short, full = (words(call(capsys, "summary", path, *more)[1]) for more in ((), ["--verbose"]))
    assert "verdict: fail (on the sampler's own estimate)" in short
    assert all(found.message in short for found in checks.flagged.values())
    assert checks["plateaus"].message not in short
    assert "--verbose shows them" in short
    assert all(found.message in full for found in checks.values())


def test_printed_tables_label_the_verdict_and_keep_its_column(unconverged):
    for table in (nestvar.summary(unconverged), nestvar.summary(unconverged, kind="parameters")):
        assert set(table["verdict"]) == {"fail"}
        assert repr(table).count("verdict") == table._repr_html_().count("verdict") == 1
        assert "verdict: fail (on the sampler's own estimate)" in repr(table)


def test_the_sampler_is_named_and_the_format_stays(run_file, tmp_path, capsys):
    saved = tmp_path / "saved.nc"
    call(capsys, "convert", run_file, "-o", saved, "--quick")
    for path, sampler in ((saved, "dynesty"), (unpacked(tmp_path, "one-"), "multinest")):
        assert f"Run by {sampler}" in call(capsys, "summary", path, "--quick")[1]
    assert record_of(capsys, saved, "--quick")["format"] == "native"


def test_a_run_without_its_prior_is_given_the_command_that_drafts_one(
    without_prior, run_file, tmp_path, capsys
):
    path = dump(without_prior, tmp_path / "my run.pkl")
    out = call(capsys, "summary", path, "--n-live", 60)[1]
    (command,) = [shlex.split(line) for line in out.splitlines() if line.startswith("  nestvar")]
    assert command == ["nestvar", "prior", str(path), "--n-live=60", "-o", "run.prior"]
    assert "nestvar prior RUN -o" in repr(nestvar.summary(without_prior))
    for other in (run_file, dump(ball_run(), tmp_path / "no-positions.pkl")):
        assert "nestvar prior" not in call(capsys, "summary", other)[1]


@pytest.mark.usefixtures("no_pictures")
def test_a_wrong_prior_is_in_the_headline_and_not_in_the_verdict(without_prior, tmp_path, capsys):
    prior = stated(tmp_path, "Uniform(minimum=-20, maximum=20)")
    given = (dump(without_prior, tmp_path / "a.pkl"), "--prior", prior)
    run = nestvar.load(without_prior, prior=prior)
    checks = nestvar.check(run)
    assert (checks["prior"].status, checks.verdict) == ("fail", "pass")
    top, _, rest = call(capsys, "summary", *given)[1].partition("\n\n")
    assert top.splitlines()[1].endswith("status: fail (prior rejected)")
    assert (checks["prior"].message in words(top), "verdict: pass" in rest) == (True, True)
    assert checks["prior"].message in nestvar.evidence(run).reason
    assert "fail (prior rejected)" in report_of(capsys, tmp_path, *given).partition("<h2>")[0]
    assert "Its prior does not match the run" in repr(nestvar.compare({"m": run}))
    assert "prior rejected" in nestvar.plot_estimators(run, ax=Figure().subplots()).get_title()
    with pytest.warns(nestvar.EvidenceWarning, match=r"\[prior\]"):
        nestvar.to_inference_data(run)


def test_a_prior_file_is_read_once_and_never_overwritten(run_file, tmp_path, capsys):
    prior = stated(tmp_path, "Uniform(minimum=-10, maximum=10)")
    before = prior.read_text()
    status, _, err = call(capsys, "summary", run_file, "--prior", prior, "-o", prior)
    assert (status, "also an input" in err, prior.read_text()) == (1, True, before)
    status, _, err = call(capsys, "summary", run_file, run_file, "--prior", tmp_path / "absent")
    assert (status, err.count("cannot be read")) == (1, 1)


@pytest.mark.usefixtures("no_pictures")
def test_the_methods_say_what_a_measured_estimate_rests_on(
    without_prior, run_file, tmp_path, capsys
):
    own = report_of(capsys, tmp_path, run_file).partition("<h2>Methods")[2]
    assert all(part in own for part in ("calibrated empirically", "missed no mode", "dynesty"))
    assert "using the prior" not in own
    path = dump(without_prior, tmp_path / "bare.pkl")
    assert "prior as we stated it" in report_of(capsys, tmp_path, path, "--uniform-prior=-10:10")


@pytest.mark.parametrize(
    ("shift", "odds", "headline"),
    [
        (0.0, 1, "Neither a nor b is preferred: ln B = 0.00 +/- "),
        (-0.2, 1, "Neither a nor b is preferred: ln B = 0.20 +/- "),
        (-0.8, 1, "a is preferred over b: ln B = 0.80 +/- 0.18. That is weak evidence."),
        (-3.0, 1, "a is preferred over b: ln B = 3.00 +/- 0.18. That assumes"),
        (0.0, 9, "a is preferred over b: ln B = 0.00 +/- 0.18. The prior odds put a first."),
    ],
)
def test_a_comparison_prefers_neither_model_when_its_interval_holds_zero(shift, odds, headline):
    first = ball_run(320, 4000)
    second = Run.from_arrays(first.logl + shift, first.n_live, first.live_logl + shift)
    table = nestvar.compare({"a": first, "b": second}, prior_odds={"a": odds, "b": 1})
    assert table.attrs["headline"].startswith(headline)
    assert escape(headline) in table._repr_html_()


def test_a_reported_value_that_the_points_contradict_does_not_pass(run):
    log_z, error = run.reported
    for shift, status in ((0, "pass"), (2, "warn")):
        table = nestvar.summary(replace(run, reported=(log_z + shift, error)), quick=True)
        assert table["status"][["keeton_log", "reported"]].tolist() == ["pass", status]


@pytest.mark.usefixtures("no_pictures")
def test_an_unfinished_run_has_one_forecast_everywhere(run_file, tmp_path, capsys):
    early = dump(PLANE.sample(n_live=100, max_steps=200, rng=0), tmp_path / "early.pkl")
    n_dead = record_of(capsys, early, "--quick")["forecast"]["n_dead"]
    # The live points hold 5% of Z once the contour encloses 0.05 * 2 pi of the prior's 400.
    assert n_dead == pytest.approx(100 * math.log(400 / (0.1 * math.pi)), rel=0.15)
    sentence = f"has 200 dead points, and will end at about {n_dead}"
    for text in (
        call(capsys, "summary", early, "--quick")[1],
        repr(nestvar.summary(early, quick=True)),
        report_of(capsys, tmp_path, early, "--quick"),
    ):
        assert sentence in words(text)
    out = call(capsys, "summary", early, "--quick", "--format", "csv", "--target-error", 0.1)[1]
    (row,) = csv.DictReader(io.StringIO(out))
    assert (row["forecast_n_dead"], row["plan_basis"]) == (str(n_dead), "forecast")
    assert ",plan_n_points,plan_n_calls,error," in out  # the released columns keep their places
    assert "forecast" not in record_of(capsys, run_file, "--quick")
