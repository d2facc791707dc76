"""Every output leads with the estimate to quote, and says what flags it or was unchecked."""

import csv
import io
import json
import shutil
import subprocess
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import nestvar
from fortran_files import unpacked
from helpers import HOSTILE_NAMES, PLANE, SHARED, ball_run, call, dump, needs_shared, python
from nestvar import EvidenceWarning, Note
from nestvar.run import ReportedEvidence
from nestvar.support.formatting import with_error

RELEASED_COLUMNS = (
    "path,verdict,keeton_log_log_z,keeton_log_log_z_err,keeton_log_z,keeton_log_z_err,"
    "skilling_log_z,skilling_log_z_err,reported_log_z,reported_log_z_err,flagged_checks,format,"
    "sampler,n_points,information,ess,live_fraction,error,"
)
BARE = ReportedEvidence(log_z=-5.0, log_z_err=np.nan, sampler="some", reason="it has no points")
RATIO = Note("noise_evidence", "skipped", "This may be ln B against noise.")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def biased():
    """A sound run that is told that it had 30% more live points: its own ln Z is far too high."""
    run = PLANE.sample(n_live=300, rng=0)
    return replace(run, n_live=(1.3 * run.n_live).astype(int), birth_logl=None)


def report_of(models, folder):
    nestvar.report(models, folder / "report.html", quick=False)
    return (folder / "report.html").read_text(encoding="utf-8")


def one_line(text):
    return " ".join(text.split())


def test_a_biased_run_has_a_flagged_verdict_and_an_estimate_that_passes(biased, tmp_path, capsys):
    path = dump(biased, tmp_path / "biased.pkl")
    status, out, _ = call(capsys, "summary", path, "--json", "--strict")
    (record,) = json.loads(out)
    best = record["best"]
    assert list(best) == ["estimator", "log_z", "log_z_err", "status"]
    assert (status, best["estimator"], best["status"]) == (0, "measured", "pass")
    assert record["verdict"] == "fail"
    assert best["log_z"] == pytest.approx(PLANE.log_z, abs=0.02)

    value, sentence = with_error(best["log_z"], best["log_z_err"]), "own estimate is flagged, but"
    frame = nestvar.summary(biased)
    assert frame["status"][["best", "keeton_log", "reported"]].tolist() == [
        "pass",
        "fail",
        "skipped",
    ]
    for text in (
        call(capsys, "summary", path)[1],
        call(capsys, "convert", path, "-o", tmp_path / "run.nc", "--seed", 5)[1],
        repr(frame),
    ):
        assert f"ln Z = {value}  (measured)  status: pass" in "".join(text.splitlines()[:2])
        assert sentence in one_line(text)
    with warnings.catch_warnings():
        warnings.simplefilter("error", EvidenceWarning)
        attrs = nestvar.to_inference_data(biased, rng=7)["evidence"].attrs
    assert {key: attrs[f"best_{key}"] for key in best} == best
    top, _, methods = report_of({"a": biased}, tmp_path).partition("<h2>Methods")
    assert value.replace("+/-", "±") in top.partition("<h2>")[0]
    assert sentence in top.partition("<h2>")[0]
    assert "Gelfand &amp; Dey (1994)" in methods
    assert "Gelfand A. E." in methods


def test_stars_follow_the_estimate_that_is_used(biased, run):
    models = {"biased": biased, "unbiased": run}
    table = nestvar.compare(models)
    assert (set(table["estimator"]), set(table["status"])) == ({"measured"}, {"pass"})
    assert table["log_bayes_factor"].max() < 0.03
    assert "*" not in repr(table)
    table = nestvar.compare(models, estimator="keeton_log")
    assert table.loc["biased", ["rank", "status"]].tolist() == [0, "fail"]
    assert repr(table).startswith("The ranking is in doubt: the estimate of biased is flagged.")


def test_the_plot_of_volumes_shows_the_bias(biased):
    ax = nestvar.plot_volumes(biased)
    depths, offsets = ax.containers[0].lines[0].get_data()
    # The assumed -ln X is 1 / 1.3 of the true one.
    assert offsets == pytest.approx(-0.3 * depths, abs=0.35)
    assert offsets[-1] < -0.5
    assert (len(depths) > 3, "(measured)" in ax.get_title()) == (True, True)
    assert "no positions" in one_line(nestvar.plot_volumes(ball_run()).texts[0].get_text())


def test_new_csv_columns_follow_the_released_ones(run_file, run, capsys):
    out = call(capsys, "summary", run_file, "--format", "csv", "--estimator", "best")[1]
    (row,) = csv.DictReader(io.StringIO(out))
    assert out.startswith(RELEASED_COLUMNS + "best_estimator,")
    assert len(row) == out.partition("\n")[0].count(",") + 1  # no column comes twice
    assert float(row["best_log_z"]) == nestvar.estimate(run, "measured").log_z


def test_quick_measures_nothing_and_needs_no_scipy(run_file, run):
    code = """
import sys
from nestvar.cli import main
for command in ("summary", "compare"):
    assert main([command, sys.argv[1], "--quick"]) == 0
print("scipy" in sys.modules, "pandas" in sys.modules, "rich.console" in sys.modules)
"""
    out = python(code, run_file)
    assert ("(keeton_log)" in out, out.splitlines()[-1]) == (True, "False False False")
    chosen = [
        nestvar.summary(run, quick=True).attrs["best"]["estimator"],
        nestvar.compare({"a": run}, quick=True)["estimator"].item(),
        next(nestvar.catalogue(run_file, quick=True))["best"]["estimator"],
        nestvar.from_dynesty(run, quick=True)["evidence"].attrs["best_estimator"],
        nestvar.plot_estimators(run, quick=True).get_title().split()[-1].strip("()"),
    ]
    assert set(chosen) == {"keeton_log"}


@pytest.mark.parametrize(
    "words",
    [
        "PATH --uniform-prior -10:10",
        "PATH --uniform-prior -10:10 -1e1:10 --seed 1",
        "--uniform-prior -10:10 -10:10 PATH",
        "PATH --uniform-prior=y=-10:10 --uniform-prior x=-10:10",
    ],
)
def test_bounds_on_the_command_line_let_a_table_be_measured(words, results, tmp_path, capsys):
    path, columns = tmp_path / "run.csv", [results.logl, results.logvol, *results.samples.T]
    np.savetxt(path, np.transpose(columns), delimiter=",", header="logl,logvol,x,y", comments="")
    out = call(capsys, "summary", "--json", *(path if w == "PATH" else w for w in words.split()))[1]
    best = json.loads(out)[0]["best"]
    assert (best["estimator"], best["log_z"]) == ("measured", pytest.approx(PLANE.log_z, abs=0.03))


def test_a_pass_says_when_the_draws_were_not_checked(run, tmp_path, capsys):
    bare = ball_run(200, 2400)
    path = dump(bare, tmp_path / "bare.pkl")
    assert "status: pass (draws unchecked)" in call(capsys, "summary", path)[1].splitlines()[1]
    assert "(draws unchecked)" in call(capsys, "summary", *[path] * 11)[1].splitlines()[0]
    assert "pass (draws unchecked)" in call(capsys, "compare", path)[1]
    assert "draws unchecked" in nestvar.plot_estimators(bare).get_title()
    assert "pass (draws unchecked)" in report_of({"a": bare}, tmp_path).partition("<h2>")[0]
    table = nestvar.compare({"bare": bare, "full": run}, quick=True)
    assert table["draws_checked"].to_dict() == {"bare": False, "full": True}
    assert "could not be checked for every run" in table.attrs["headline"]


def test_conversion_warns_at_the_callers_line_of_a_flagged_estimate(unconverged, run):
    sound = nestvar.to_inference_data(run, quick=True)
    for convert in (
        nestvar.from_dynesty,
        nestvar.to_inference_data,
        lambda s: nestvar.attach(sound, s),
    ):
        with pytest.warns(EvidenceWarning, match="live points are missing") as caught:
            convert(unconverged)
        assert [w.filename for w in caught if w.category is EvidenceWarning] == [__file__]


@pytest.mark.parametrize("command", ["summary", "compare", "convert", "report", "merge"])
def test_strict_exits_with_3_for_a_flagged_estimate(
    command, unconverged, run_file, tmp_path, capsys
):
    cut, options = dump(unconverged, tmp_path / "cut.pkl"), ("-o", tmp_path / "out", "--quick")
    assert call(capsys, command, cut, *options, "--strict")[0] == 3
    assert (tmp_path / "out").stat().st_size > 0
    if command in ("summary", "compare"):
        assert call(capsys, command, cut, *options)[0] == 0
        assert call(capsys, command, run_file, *options, "--strict")[0] == 0
        assert call(capsys, command, cut, "absent", *options, "--strict")[0] == 1


def test_a_reported_evidence_gets_a_marked_row(run_file, tmp_path, capsys):
    stats = unpacked(tmp_path, "one-", "stats.dat") + "stats.dat"
    status, out, _ = call(capsys, "summary", stats, "--json", "--parameters", "--target-error", 1)
    (record,) = json.loads(out)
    assert (status, record["reported_only"], record["best"]["estimator"]) == (0, True, "reported")
    assert record["best"]["log_z"] == pytest.approx(-5.64766, abs=1e-5)
    assert [name for name, v in record["estimators"].items() if v["log_z"]] == ["reported"]
    assert [record[key] for key in ("n_points", "ess", "plan")] == [None] * 3
    for words in (["summary", "--target-error", 1], ["compare", run_file, "--quick"]):
        assert "warn (unchecked)" in call(capsys, words[0], stats, *words[1:])[1]
    assert ",reported,-5.6476" in call(capsys, "summary", stats, "--format", "csv")[1]
    assert "(reported)  status: warn (unchecked)" in repr(nestvar.summary(stats))


@pytest.mark.parametrize("estimator", ["best", "keeton_log"])
def test_a_reported_evidence_without_an_error_blocks_no_comparison(estimator, run):
    table = nestvar.compare({"run": run, "bare": BARE}, estimator=estimator, quick=True)
    assert table["estimator"].to_dict() == {"bare": "reported", "run": "keeton_log"}
    assert table.loc["run", "log_bayes_factor"] == pytest.approx(-5 - nestvar.estimate(run).log_z)
    assert table[["probability_low", "p_reversed"]].isna().all(axis=None)
    assert "only the sampler's own estimate, unchecked, with no error bar" in repr(table)


def test_the_report_takes_a_reported_evidence(tmp_path):
    text = report_of({"run": ball_run(), "bare": BARE}, tmp_path)
    assert "bare (reported), status: warn (unchecked)" in text
    assert "could not be checked: ln Z = -5.000 for bare" in text


def test_a_ratio_to_noise_is_never_silently_mixed_with_an_evidence(tmp_path, capsys):
    plain, ratio = ball_run(200, 2400), replace(ball_run(200, 2400, 1), notes=(RATIO,))
    models, warning = {"plain": plain, "ratio": ratio}, "ratio may be ln B against noise"
    paths = [dump(run, tmp_path / f"{name}.pkl") for name, run in models.items()]
    status, out, _ = call(capsys, "compare", *paths, "--strict")
    assert (status, warning in out.splitlines()[0], "preferred" in out) == (3, True, False)
    rows = {row["model"]: row for row in json.loads(call(capsys, "compare", *paths, "--json")[1])}
    assert (rows["ratio"]["status"], rows["ratio"]["doubts"]) == ("warn", "noise_evidence")
    assert (rows["plain"]["status"], rows["plain"]["may_be_ratio"]) == ("pass", False)
    labels = [label.get_text() for label in nestvar.plot_compare(models).get_yticklabels()]
    assert sum("against noise" in label for label in labels) == 1
    assert warning in report_of(models, tmp_path).partition("<h2>")[0]
    assert RATIO.message in call(capsys, "summary", paths[1])[1].partition("\n\n")[0]
    alike = nestvar.compare({"a": ratio, "b": replace(plain, notes=(RATIO,))})
    assert (set(alike["status"]), "of one kind" in repr(alike)) == ({"pass"}, True)


@needs_shared
def test_bilbys_pickle_alone_is_not_ranked_against_its_result(tmp_path):
    folder = SHARED / "sampler-runs" / "bilby-ratio"
    alone = shutil.copy(folder / "run_dynesty.pickle", tmp_path)
    table = nestvar.compare({"pickle": alone, "result": folder / "run_result.json"}, quick=True)
    assert table.attrs["headline"].startswith("The ranking is in doubt: the estimate of pickle may")


def test_each_modes_evidence_is_shown(tmp_path, capsys):
    root = unpacked(tmp_path, "five-")
    (record,) = json.loads(call(capsys, "summary", root, "--json")[1])
    modes = record["modes"]
    assert (len(modes), sum(mode["share"] for mode in modes)) == (5, pytest.approx(1, abs=0.05))
    last = with_error(modes[-1]["log_z"], modes[-1]["log_z_err"])
    assert last in call(capsys, "summary", root)[1]
    assert f"mode 5: ln Z = {last}" in repr(nestvar.summary(root))
    assert last.replace("+/-", "±") in report_of({"a": root}, tmp_path)
    stored = nestvar.to_inference_data(root)["evidence"]["mode_log_z"]
    assert stored.values.tolist() == [mode["log_z"] for mode in modes]


@pytest.fixture
def awkward(run, unconverged, tmp_path):
    """The arguments of a comparison with every kind of row, and names that are hard to set."""
    shifted = replace(run, logl=run.logl - 20875, live_logl=run.live_logl - 20875, birth_logl=None)
    runs = (run, shifted, unconverged, ball_run(), replace(ball_run(seed=1), notes=(RATIO,)))
    names = ("ΛCDM + w₀ é ø 模 $x^2$ \\oops ~{", "a_very_long_name_" * 5, *HOSTILE_NAMES, "[*#")
    paths = [dump(run, tmp_path / f"{number}.pkl") for number, run in enumerate(runs)]
    return ("compare", *paths, unpacked(tmp_path, "one-", "stats.dat"), "--names", *names)


def test_a_comparison_fits_80_columns(awkward, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    status, out, _ = call(capsys, *awkward)
    assert (status, max(map(len, out.splitlines())) <= 80) == (0, True)
    assert "-20880.99" in out


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on PATH")
def test_the_latex_compiles_with_no_package(awkward, tmp_path, capsys):
    assert call(capsys, *awkward, "-o", tmp_path / "table.tex")[0] == 0
    table = (tmp_path / "table.tex").read_text(encoding="ascii")
    assert r"\footnotesize {*} \textless{}b\textgreater{}x\&y is flagged (fail)" in table
    paper = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
    assert "Missing character" not in (tmp_path / "paper.log").read_text()
