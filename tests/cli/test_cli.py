import csv
import io
import json
import re
import subprocess
import sys

import pytest

import nestvar
from helpers import HOSTILE_NAMES, PLANE, SHARED, call, dump, needs_shared
from nestvar.reporting.console import Console
from nestvar.support.atomic import replacing
from nestvar.support.formatting import with_error


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_summary_puts_the_estimate_to_quote_first(run_file, run, capsys):
    status, out, err = call(capsys, "summary", run_file, "--parameters", "--target-error", 0.1)
    found = nestvar.estimate(run, "measured")
    assert (status, err) == (0, "")
    assert (
        out.splitlines()[1]
        == f"ln Z = {with_error(found.log_z, found.log_z_err)}  (measured)  status: pass"
    )
    assert "var_1" in out
    assert ("already meets the target" in out, "live points (" in out) == (True, False)
    out = call(capsys, "summary", run_file, "--quick", "--target-error", 0.1)[1]
    assert f"{nestvar.plan(run, 0.1).n_live} live points" in out


def test_a_narrow_terminal_loses_no_digits(run_file, run, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    assert f"{run.reported[0]:.2f}" in call(capsys, "summary", run_file)[1].split("reported")[1]


def test_summary_json(run_file, run, results, unconverged, tmp_path, capsys):
    bare = dump({"logl": unconverged.logl, "logvol": unconverged.logvol}, tmp_path / "bare.pkl")
    status, out, _ = call(capsys, "summary", run_file, bare, "--json", "--estimator", "bootstrap")
    good, cut = strict_json(out)
    assert status == 0  # a failing verdict is still a run that was read
    assert (good["path"], good["format"], good["verdict"]) == (str(run_file), "dynesty", "pass")
    assert good["n_points"] == len(results.logl)
    assert list(good["estimators"]) == [
        "keeton_log",
        "keeton",
        "skilling",
        "reported",
        "measured",
        "bootstrap",
    ]
    assert good["estimators"]["keeton"]["log_z"] == nestvar.estimate(run, "keeton").log_z
    assert cut["estimators"]["reported"] == {"log_z": None, "log_z_err": None}
    assert cut["verdict"] == cut["checks"]["converged"]["status"] == "fail"


@pytest.mark.parametrize(
    "words",
    [
        "",
        "summary",
        "summary a --jobs 0",
        "summary a --js",
        "summary a --parameters --format csv",
        "convert a",
        "compare a b --names x",
        "compare a b --names x x",
        "compare a b --prior-odds 1 -1",
        "compare a b --estimator worst",
        "summary a --uniform-prior",
        "summary a --uniform-prior 1",
        "summary a --uniform-prior -1:1 5:-5",
        "summary a --uniform-prior -inf:0",
        "merge a b",
        "refine a -o b.nc",
        "refine a -o b.nc --model m.py --calls 5",
        "report a",
    ],
)
def test_a_wrong_call_exits_with_2(words, capsys):
    status, out, err = call(capsys, *words.split())
    assert (status, out, bool(err)) == (2, "", True)


def test_convert(run_file, run, tmp_path, capsys):
    target = tmp_path / "out.nc"
    assert call(capsys, "convert", run_file, "-o", target)[0] == 0
    assert nestvar.load(target) == run
    written = target.read_bytes()
    status, _, err = call(capsys, "convert", run_file, "-o", target, "--var-names", "a")
    assert (status, str(run_file) in err, target.read_bytes()) == (1, True, written)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.nc", "run.pkl"]


@pytest.mark.parametrize("command", ["convert", "summary", "compare", "report"])
def test_an_input_is_never_overwritten(command, run_file, tmp_path, capsys):
    before = run_file.read_bytes()
    (tmp_path / "link").symlink_to(run_file)
    for target, cause in [(tmp_path / "link", "also an input"), (tmp_path / "no" / "x", "folder")]:
        status, _, err = call(capsys, command, run_file, "-o", target)
        assert (status, cause in err) == (1, True)
    assert run_file.read_bytes() == before


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "a") as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.fixture
def compare(run_file, unconverged, tmp_path, capsys):
    cut = dump(unconverged, tmp_path / "cut.pkl")
    words = ("compare", run_file, run_file, cut, "--names", *HOSTILE_NAMES)
    return lambda *more: call(capsys, *words, *more)[1]


def test_names_stay_text_in_every_format(compare):
    assert [row["model"] for row in strict_json(compare("--json"))] == list(HOSTILE_NAMES)
    rows = list(csv.DictReader(io.StringIO(compare("--format", "csv"))))
    assert [row["model"] for row in rows] == ["<b>x&y", "'=1+1", "a_b%"]
    assert float(rows[0]["log_z"]) < 0  # a number keeps its sign, with no apostrophe
    latex = compare("--format", "latex")
    assert r"\textless{}b\textgreater{}x\&y & $-" in latex
    assert r"a\_b\% & " in latex
    assert "a_b" not in latex
    assert "| &lt;b&gt;x&amp;y |" in compare("--format", "markdown")
    assert "<b>x&y" in compare()


def test_a_flagged_run_is_marked_at_its_numbers(compare):
    lines = compare().splitlines()
    assert lines[0] == "The ranking is in doubt: the estimate of a_b% is flagged."
    assert "".join(line for line in lines if line.startswith("a_b%")).count("*") == 4
    assert any(line.startswith("* a_b% is flagged (fail): converged") for line in lines)


def test_the_output_suffix_picks_the_format(compare, tmp_path):
    assert compare("-o", tmp_path / "table.tex") == ""
    assert (tmp_path / "table.tex").read_text().startswith(r"\begin{tabular}")


def test_compare_goes_on_without_an_unreadable_run(run_file, capsys):
    status, out, err = call(capsys, "compare", run_file, "absent", "--json", "--prior-odds", 1, 2)
    assert (status, len(strict_json(out)), "absent" in err) == (1, 1, True)


@needs_shared
def test_real_comparisons(capsys):
    out = call(capsys, "compare", SHARED / "public-runs" / "allesfitter-rv", "--quick")[1]
    assert out.startswith("eccentric is preferred over circular: ln B = 9.00 +/- 0.21.")
    out = call(capsys, "compare", SHARED / "public-runs" / "reflectometry", "--json", "--quick")[1]
    assert [row["model"] for row in strict_json(out)] == ["th_tt", "th_tt_rough", "tt"]


def test_demo(tmp_path, capsys):
    command = [sys.executable, "-m", "nestvar", "demo", "-o", tmp_path / "run.pkl"]
    out = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = {words[0]: words[1:] for words in map(str.split, out.splitlines()) if words}
    assert rows["truth"][0].startswith("-9.210")
    for name in ("keeton_log", "keeton", "skilling", "measured"):
        assert abs(float(rows[name][0]) + 9.21034) < 3.5 * float(rows[name][1])
    saved = nestvar.estimate(tmp_path / "run.pkl")
    assert saved.log_z == pytest.approx(float(rows["keeton_log"][0]), abs=0.01)
    assert call(capsys, "demo", "--quick", "--seed", 1, "-o", tmp_path / "other.pkl")[0] == 0
    assert nestvar.estimate(tmp_path / "other.pkl") != saved


@pytest.mark.parametrize(
    ("words", "name", "warns"),
    [
        ("summary --json", "out.csv", True),
        ("summary", "out.tex", True),
        ("convert", "out.json", True),
        ("compare", "out.pdf", True),
        ("summary --json", "out.txt", False),
        ("compare", "out.md", False),
        ("convert", "out", False),
    ],
)
def test_a_misleading_suffix_gets_a_warning(words, name, warns, run_file, tmp_path, capsys):
    status, _, err = call(capsys, *words.split(), run_file, "--quick", "-o", tmp_path / name)
    assert (status, "warning" in err, (tmp_path / name).exists()) == (0, warns, True)


def test_merge(run_file, run, tmp_path, capsys):
    other, target = dump(PLANE.sample(n_live=50, rng=1), tmp_path / "b.pkl"), tmp_path / "all.nc"
    status, out, _ = call(capsys, "merge", run_file, other, "-o", target)
    assert (status, "The 2 runs are consistent" in out) == (0, True)
    assert nestvar.load(target) == nestvar.merge([run, other])
    target.unlink()
    for second, cause in ((run_file, f"2: {run_file}"), ("absent", "no such file")):
        status, _, err = call(capsys, "merge", run_file, second, "-o", target)
        assert (status, cause in err, target.exists()) == (1, True, False)


def test_colour_is_only_for_a_terminal_and_never_comes_from_a_name(monkeypatch):
    for name in ("NO_COLOR", "FORCE_COLOR", "TERM"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("WT_SESSION", "1")
    written = []
    for is_terminal in (False, True):
        stream = io.StringIO()
        stream.isatty = lambda answer=is_terminal: answer
        Console(stream).table(("model", "status"), [("\x1b[2J", "fail"), ("模型", "pass")])
        written.append(stream.getvalue())
    assert written[0].splitlines() == ["model    status", r"\x1b[2J    fail", "模型       pass"]
    assert "\x1b[1;31mfail\x1b[0m" in written[1]
    assert re.sub("\x1b\\[[0-9;]+m", "", written[1]) == written[0]
