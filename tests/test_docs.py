"""The docs' code blocks and example scripts run, and their links lead somewhere."""

import re
import shlex
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest

import nestvar
from helpers import ROOT, call, dump, finished, make_sampler

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def script(name, *words):
    command = [sys.executable, ROOT / name, *map(str, words)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_works(page, sampler, run_file, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"sampler": sampler, "other_sampler": finished(make_sampler(seed=1))}
    dump(names["other_sampler"].results, tmp_path / "other.pkl")
    text = page.read_text(encoding="utf-8")
    for language, code in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", text):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in re.findall(r"(?m)^nestvar (.*)", code) if language == "sh" else ():
            assert call(capsys, *shlex.split(line, comments=True))[0] == 0, line
    plt.close("all")
    links = re.findall(r"\]\(([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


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
