"""Runs that were stored, by this release or an earlier one, keep where their prior came from."""

import gzip
import pickle
from dataclasses import replace

import numpy as np
import pytest

import nestvar
from helpers import DATA, dump
from nestvar import Run
from nestvar.run import PriorRecord, prior_origin


def run_of_format_3():
    """A run with every field that version 3 added."""
    return Run(
        logl=[-4, -3, -2],
        n_live=2,
        live_logl=[-1, -0.5],
        positions=np.arange(10).reshape(5, 2),
        unit_positions=np.arange(1, 10, 2)[:, None] / 16,
        prior=PriorRecord("stated", "my.prior", (1,), ("Uniform(minimum=0, maximum=16)",), (1,)),
        frontend="bilby",
        sampler_options=("dynamic", "rwalk"),
    )


@pytest.mark.parametrize("generation", ["arviz0", "arviz1"])
def test_files_of_format_version_3_still_open(generation):
    assert nestvar.load(DATA / f"format3-{generation}.nc") == run_of_format_3()


def test_the_record_of_the_prior_survives_a_pickle_and_the_groups(tmp_path):
    run = run_of_format_3()
    assert nestvar.load(dump(run, tmp_path / "run.pkl")) == run
    assert pickle.loads(pickle.dumps(run)) == run
    with pytest.warns(nestvar.EvidenceWarning):
        assert nestvar.load(nestvar.to_inference_data(run, quick=True)) == run
    assert run != replace(run, prior=None)


def test_a_refined_run_that_the_release_pickled():
    path = DATA / "run-refined-release.pkl.gz"
    plain, safe = pickle.loads(gzip.decompress(path.read_bytes())), nestvar.load(path)
    assert plain == safe
    assert (prior_origin(plain), len(plain.refinement) > 0) == ("sampler", True)
    found = nestvar.estimate(plain, "refined")
    assert found.log_z == pytest.approx(-np.log(400), abs=3 * found.log_z_err)


@pytest.mark.parametrize("name", ["run-stated-release.pkl.gz", "format2-stated.nc"])
def test_a_cube_that_the_release_may_have_been_given_is_not_trusted(name):
    assert prior_origin(nestvar.load(DATA / name)) == "unknown"
