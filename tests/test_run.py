import dataclasses

import numpy as np
import pytest

import nestvar
from helpers import python
from nestvar import InputError, Run


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (([0, np.nan], 5), {}, "NaN at row 1"),
        (([0, np.inf], 5), {}, r"\+inf at row 1"),
        (([0, 1], 5, [np.nan]), {}, "live_logl is NaN"),
        (([0, 2, 1], 5), {}, "not in order.*row 2"),
        (([0, 1], 0), {}, "at least 1"),
        (([0, 1], [3, -1]), {}, "at least 1.*row 1"),
        (([0, 1], 2.5), {}, "whole numbers"),
        (([0, 1], np.nan), {}, "whole numbers"),
        (([0, 1], np.inf), {}, "finite count"),
        (([0, 1], True), {}, "real numbers"),
        (([0, 1], [5]), {}, "lengths differ"),
        (([[0, 1]], 5), {}, "1 dimension"),
        ((["0", "1"], 5), {}, "real numbers"),
        (([0j, 1j], 5), {}, "real numbers"),
        ((np.ma.array([0, 1], mask=[0, 1]), 5), {}, "masked"),
        (([0, 1], 5, [0.5]), {}, "below the last dead point"),
        (([], 5), {}, "no points"),
        (([-np.inf], 5, [-np.inf]), {}, "no point has a finite"),
        (([0, 1], 5), {"positions": np.zeros((3, 2))}, "lengths differ"),
        (([0, 1], 5), {"positions": np.zeros((2, 2)), "names": ["a"]}, "1 names for 2"),
        (([0, 1], 5), {"birth_logl": [-np.inf, 2]}, "above the point's own"),
        (([0, 1], 5), {"log_x0": 0.1}, "at most 0"),
    ],
)
def test_bad_input_names_its_cause(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        Run.from_arrays(*arguments, **options)


def test_a_run_is_a_frozen_copy():
    logl, live, positions = np.arange(2.0), np.array([5.0, 3.0]), np.arange(4.0)[:, None]
    run = Run.from_arrays(logl, 2, live, positions=positions)
    logl[0] = -7
    assert run.logl.tolist() == [0, 1]
    assert (live.tolist(), run.live_logl.tolist()) == ([5, 3], [3, 5])
    assert (positions[:, 0].tolist(), run.positions[:, 0].tolist()) == ([0, 1, 2, 3], [0, 1, 3, 2])
    with pytest.raises(ValueError, match="read-only"):
        run.logl[0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        run.log_x0 = -1


def test_runs_differ_when_any_field_does(run):
    assert run == dataclasses.replace(run)
    assert run != dataclasses.replace(run, log_x0=-1e-12)
    assert run != dataclasses.replace(run, birth_logl=None)


def test_every_public_name_exists():
    assert all(getattr(nestvar, name) for name in nestvar.__all__)
    assert not hasattr(nestvar, "sumary")


def test_neither_the_import_nor_a_summary_loads_a_heavy_library(run_file):
    code = """
import sys, nestvar
heavy = {"arviz", "xarray", "pandas", "scipy", "dynesty", "matplotlib", "h5py", "emcee"}
assert not (heavy | {"rich"}) & sys.modules.keys()
from nestvar.cli import main
assert main(["summary", sys.argv[1], "--quick"]) == 0
assert not heavy & sys.modules.keys(), heavy & sys.modules.keys()
assert main(["summary", sys.argv[1]]) == 0
assert heavy & sys.modules.keys() == {"scipy"}
"""
    assert "verdict: pass" in python(code, run_file)
