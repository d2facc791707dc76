"""Runs, oracles and shortcuts that several test modules use."""

import json
import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import dynesty
import numpy as np
import pytest

import nestvar
from nestvar.cli import main
from nestvar.sampler import perfect, problems

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"
SHARED = ROOT.parent / "shared"
PLANE = problems.gaussian(2, 20.0)
HOSTILE_NAMES = ("<b>x&y", "=1+1", "a_b%")

# The only way to skip a test for lack of that folder. conftest.py fails any other.
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")


def shared_cases(folder):
    """The entries of a folder's expected.json, as (path, entry) parameters."""
    if not SHARED.is_dir():
        return [pytest.param(None, None, marks=needs_shared)]
    entries = json.loads((SHARED / folder / "expected.json").read_text()).items()
    return [pytest.param(SHARED / folder / name, entry, id=name) for name, entry in entries]


def gaussian(x):
    return PLANE.log_likelihood(x)


def prior_transform(unit):
    return PLANE.prior_transform(unit)


def make_sampler(likelihood=gaussian, seed=0, dynamic=False, ndim=2, **options):
    kind = dynesty.DynamicNestedSampler if dynamic else dynesty.NestedSampler
    defaults = {"nlive": 60, "bound": "single", "sample": "unif", "bootstrap": 0, "enlarge": 1.5}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rstate = np.random.default_rng(seed)
        return kind(likelihood, prior_transform, ndim, rstate=rstate, **defaults | options)


def finished(sampler, **options):
    if hasattr(sampler, "add_batch"):
        options = {"nlive_batch": 40, "maxbatch": 2, "use_stop": False} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sampler.run_nested(print_progress=False, **options)
    return sampler


def on_a_disc(x):
    """The Gaussian, with zero likelihood on 90% of the prior."""
    return PLANE.log_likelihood(x) if x @ x < 40 / np.pi else -np.inf


def with_a_floor(x):
    """The Gaussian, constant beyond r = 3."""
    return -np.log(2 * np.pi) - min(x @ x, 9.0) / 2


DISC_LOG_Z = np.log(-np.expm1(-20 / np.pi) / 400)
FLOOR_LOG_Z = np.log((np.exp(-4.5) * (400 - 9 * np.pi) / (2 * np.pi) - np.expm1(-4.5)) / 400)
BALL = perfect.gaussian(4, 10.0)


def ball_run(n_live=50, n_steps=600, seed=0, **options):
    return perfect.perfect_run(BALL, n_live, n_steps, np.random.default_rng(seed), **options)


def pull(source, truth):
    """How many of its own sigma the `keeton_log` estimate lies from the truth."""
    found = nestvar.estimate(nestvar.load(source))
    return (found.log_z - truth) / found.log_z_err


def assert_same_evidence(first, second, tolerance=1e-9):
    ours, theirs = (nestvar.estimate(nestvar.load(source)) for source in (first, second))
    assert ours.log_z == pytest.approx(theirs.log_z, abs=tolerance)
    assert ours.log_z_err == pytest.approx(theirs.log_z_err, abs=tolerance)


def dump(value, path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(pickle.dumps(value, **options))
    return path


def call(capsys, *words):
    """Run the command in this process: its exit status, standard output and standard error."""
    try:
        status = main([str(word) for word in words])
    except SystemExit as exit:
        status = exit.code
    return status, *capsys.readouterr()


def python(code, *words, **options):
    """Run code in a fresh interpreter, and return what it prints."""
    command = [sys.executable, "-c", code, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


class Payload:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)
