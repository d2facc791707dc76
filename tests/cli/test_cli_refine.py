"""The command refine, and what stopping a command leaves behind."""

import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import nestvar
from helpers import PLANE, call, python

MODEL = """
import numpy as np
prior_transform = lambda unit: 20 * unit - 10
count = 0

def log_likelihood(x):
    global count
    count += 1
    {trouble}
    return -np.log(2 * np.pi) - (x * x).sum(axis=-1) / 2
"""
REFINE = ("refine", "run.pkl", "--model", "model.py", "-o", "out.nc", "--calls", 1000)
on_posix = pytest.mark.skipif(os.name != "posix", reason="sends signals")


@pytest.fixture(autouse=True)
def folder(run_file, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(run_file.parent)
    monkeypatch.setattr(sys, "path", list(sys.path))


def write_model(trouble="", more=""):
    Path("model.py").write_text(MODEL.format(trouble=trouble) + more)


def files():
    return sorted(path.name for path in Path().iterdir())


def test_refining_gives_one_estimate_whatever_the_jobs(capsys):
    write_model()
    status, out, err = call(capsys, *REFINE, "--strict")
    assert (status, err, "status: pass" in out, "Markov chains stay" in out) == (0, "", True, True)
    alone = nestvar.load("out.nc")
    assert nestvar.estimate(alone, "best").log_z == pytest.approx(PLANE.log_z, abs=0.02)
    assert alone.refinement.n_calls <= 1000
    assert call(capsys, *REFINE, "--jobs", 2)[0] == 0
    assert nestvar.load("out.nc") == alone
    assert files() == ["model.py", "out.nc", "run.pkl"]

    assert "\nrefined " in call(capsys, "summary", "out.nc")[1]
    assert call(capsys, "report", "out.nc", "-o", "report.html")[0] == 0
    assert "Markov chains stay" in Path("report.html").read_text(encoding="utf-8")
    idata = nestvar.to_inference_data(alone)
    assert "refined" in idata["evidence"]["estimator"]
    assert "refined_draws" not in nestvar.attach(idata, "run.pkl")
    merged = nestvar.merge([alone, PLANE.sample(n_live=50, rng=1)], quick=True)
    assert merged.refinement is None
    assert "Run 1: Its new likelihood calls are left out" in nestvar.check(merged)["source"].message


def test_a_vectorized_model_may_import_from_its_folder(capsys):
    Path("next_to_the_model.py").write_text("NDIM = 2")
    write_model("assert x.ndim == NDIM", "from next_to_the_model import NDIM\nvectorized = True")
    assert call(capsys, *REFINE, "--target-error", 0.05)[0] == 0
    assert nestvar.estimate("out.nc", "refined").log_z_err <= 0.05


@pytest.mark.parametrize(
    ("trouble", "n_good", "status", "cause"),
    [
        (
            "1 / 0",
            300,
            1,
            "model.py (on run.pkl): log_likelihood raised ZeroDivisionError at line 9",
        ),
        ("return np.nan", 40, 1, "NaN at the point"),
        ("raise KeyboardInterrupt", 700, 130, ""),
        pytest.param("import signal; signal.raise_signal(15)", 300, 130, "", marks=on_posix),
    ],
)
def test_no_completed_call_is_lost(trouble, n_good, status, cause, capsys):
    write_model(f"if count == {n_good + 1}: {trouble}")
    found, _, err = call(capsys, *REFINE)
    assert (found, cause in err, files()) == (status, True, ["model.py", "out.nc", "run.pkl"])
    assert nestvar.load("out.nc").refinement.n_calls == n_good
    again = shlex.split(err.splitlines()[0].partition("To continue: nestvar ")[2])
    assert call(capsys, *again)[0] == 0
    assert nestvar.load("out-more.nc").refinement.n_calls == 1000
    assert nestvar.estimate("out-more.nc", "best").log_z == pytest.approx(PLANE.log_z, abs=0.03)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("def (", "SyntaxError"),
        ("import absent_module", "ModuleNotFoundError at line 11"),
        ("raise SystemExit(0)", "SystemExit"),
        ("del prior_transform", "no function prior_transform"),
        ("vectorized = 'no'", "True or False"),
        ("prior_transform = lambda unit: unit", "transform"),
    ],
)
def test_a_faulty_model_is_named_and_nothing_is_written(more, cause, capsys):
    write_model(more=more)
    status, _, err = call(capsys, *REFINE)
    assert (status, err.startswith("nestvar: model.py"), cause in err) == (1, True, True)
    assert files() == ["model.py", "run.pkl"]


@pytest.mark.parametrize("more", ["-o absent/out.nc", "-o model.py", "--var-names a draw"])
def test_no_call_is_spent_on_a_result_that_cannot_be_written(more, capsys):
    write_model(more="open('ran', 'w').close()")
    assert call(capsys, *REFINE, *more.split())[0] == 1
    assert files() == ["model.py", "run.pkl"]


@on_posix
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_ends_a_catalogue_quietly_with_no_file(jobs):
    words = ["summary", *["run.pkl"] * 2000, "--jobs", jobs, "-o", "all.csv"]
    command = [sys.executable, "-m", "nestvar", *words]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # a background job ignores it
    ) as process:
        while len(files()) == 1 and process.poll() is None:
            time.sleep(0.02)
        time.sleep(0.25)  # any workers are now starting
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert (process.communicate(timeout=60)[1], process.returncode) == (b"", 130)
    assert files() == ["run.pkl"]


@on_posix
def test_ctrl_c_is_not_lost_in_an_import_that_swallows_it():
    Path("greedy.py").write_text(
        "import signal, time\n"
        "try:\n    signal.raise_signal(signal.SIGINT); time.sleep(0.1)\n"
        "except BaseException:\n    pass\n"
    )
    code = """
import signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
from nestvar.cli.interrupts import interrupts_between_imports
try:
    with interrupts_between_imports():
        import greedy
        for _ in range(500):
            time.sleep(0.01)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert python(code) == "interrupted\n"
