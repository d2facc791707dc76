"""The docs' code blocks and example scripts run, and their links lead somewhere."""

import re
import subprocess
import sys

import pytest

import nestvar
from doc_pages import run_page, shows
from helpers import ROOT, SHARED, needs_shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def script(name, *words):
    command = [sys.executable, ROOT / name, *map(str, words)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_page_works_in_an_empty_folder(page, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.delitem(sys.modules, "model", raising=False)
    for code, printed, shown in list(run_page(page, tmp_path)):
        assert shown is None or shows(shown, printed), f"{code}\nnow prints\n\n{printed}"


def test_shown_output_must_match_in_words():
    printed = "run.pkl\nln Z = -9.21 +/- 1e-04  (measured)\n2,000 points\n"
    assert shows("...\nln Z = -9.3 +/- 0.02 (measured)\n950 points", printed)
    assert not shows("...\nln Z = -9.3 +/- 0.02 (refined)\n...", printed)
    assert not shows("ln Z = -9.21 +/- 1e-04  (measured)", printed)


def read(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", read(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere_and_tables_are_filled(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", read(page)):
        if path.startswith("https://"):
            continue
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    assert "-->\n<!-- /" not in read(page)


def test_the_manual_explains_every_check(run):
    for page in ("checks.md", "flagged.md"):
        text = read(ROOT / "docs" / page)
        assert {name for name in nestvar.check(run) if f"`{name}`" not in text} <= {
            "reported_error"
        }


def test_the_api_page_lists_every_public_name():
    text = read(ROOT / "docs" / "api.md")
    assert [name for name in nestvar.__all__ if f"`{name}`" not in text] == ["__version__"]


@needs_shared
def test_the_readmes_real_case():
    path = SHARED / "evidence-cases" / "public" / "rmtools"
    best, reported = nestvar.evidence(path), nestvar.estimate(path, "reported")
    row = re.search(r"\| nestvar \| (\S+) ± (\S+) \|", read(PAGES[0]))
    assert (best.status, nestvar.check(path).verdict) == ("pass", "fail")
    assert float(row[1]) == pytest.approx(best.log_z, abs=2 * best.log_z_err)
    assert float(row[2]) == pytest.approx(best.log_z_err, rel=0.3)
    assert f"| MultiNest | {reported.log_z:.2f} ± {reported.log_z_err:.2f} |" in read(PAGES[0])


def test_the_pictures_of_the_idea_show_what_its_page_says(tmp_path):
    printed = script("docs/examples/idea_figures.py", "--runs", 2, "--figures", tmp_path)
    misses = dict(re.findall(r"(.*): rms miss (\S+),", printed))
    assumed, measured = (
        float(misses[f"{name}, chains of 4 steps"]) for name in ("keeton_log", "measured")
    )
    assert measured < min(0.05, assumed / 20)
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_the_paper_is_reproduced(tmp_path):
    table = script("docs/examples/reproduce_paper.py", "--runs", 100, "--figures", tmp_path)
    assert table.count("| yes |") == 20
    assert len(list(tmp_path.glob("*.png"))) == 4


def test_every_estimator_finds_the_stack_loss_evidences():
    misses = re.findall(r"\((\S+) σ\)", script("docs/examples/stack_loss.py", "--live", 60))
    assert len(misses) == 21
    assert max(abs(float(miss)) for miss in misses) < 3.5


def test_the_table_of_reported_errors(run_file, run):
    assert f"| {run.reported[1]:.3f} |" in script(
        "docs/examples/reported_errors.py", run_file.parent
    )
