"""The docs' code blocks and example scripts run, and their links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import nestvar
from helpers import ROOT, call

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def script(name, *words):
    command = [sys.executable, ROOT / name, *map(str, words)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_shell(code, capsys):
    """The block's here-documents, and its calls of nestvar."""
    for name, content in re.findall(r"(?ms)^cat > (\S+) <<EOF\n(.*?)^EOF", code):
        Path(name).write_text(content, encoding="utf-8")
    for line in re.findall(r"(?m)^nestvar (.*)", code):
        assert call(capsys, *shlex.split(line, comments=True))[0] == 0, line


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_works_in_an_empty_folder(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "model", raising=False)
    names = {}
    for language, code in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", read(page)):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            run_shell(code, capsys)
    plt.close("all")


def read(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", read(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_filled(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    assert "-->\n<!-- /" not in read(page)


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in read(PAGES[0])] == []


def test_the_manual_explains_every_check(run):
    for page in ("checks.md", "flagged.md"):
        text = read(ROOT / "docs" / page)
        assert {name for name in nestvar.check(run) if f"`{name}`" not in text} <= {
            "reported_error"
        }


def test_the_api_page_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in nestvar.__all__ if f"`{name}" not in text] == ["__version__"]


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
