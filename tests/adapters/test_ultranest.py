"""UltraNest, run here: its folder, each of its files, its result and the sampler."""

import shutil

import numpy as np
import pytest

import nestvar
from fortran_files import edit, is_flagged, reported_only
from helpers import assert_same_evidence, dump
from nestvar import InputError, check, estimate, load

ultranest = pytest.importorskip("ultranest")
TRUTH = np.log(2 * np.pi * 0.01**2)
POINTS, INFO = "results/points.hdf5", "info/results.json"
RUN, POSTERIOR = "chains/run.txt", "chains/weighted_post.txt"


def narrow(p):
    """So steep that the first weights underflow."""
    return -((p[0] - 0.5) ** 2 + (p[1] - 0.5) ** 2) / (2 * 0.01**2)


def floored(p):
    return narrow(p) if abs(p[0] - 0.5) < 0.15 else -1e100


def with_derived(unit):
    """Every column lies between 0 and 1, so only their dependence tells where the cube ends."""
    return np.array([*unit, unit[0] * unit[1], unit[0] ** 2])


def finished(likelihood, folder):
    np.random.seed(1)  # noqa: NPY002 (UltraNest draws from the global state)
    sampler = ultranest.ReactiveNestedSampler(
        ["x", "y"], likelihood, with_derived, ["xy", "xx"], log_dir=str(folder), resume="overwrite"
    )
    options = {"min_ess": 0, "dlogz": 5, "dKL": 5, "max_num_improvement_loops": 0}
    sampler.run(min_num_live_points=64, show_status=False, viz_callback=False, **options)
    sampler.pointstore.close()
    return sampler


@pytest.fixture(scope="module", params=[narrow, floored])
def real(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ultranest")
    return finished(request.param, folder), folder


def kept(folder, target, *names):
    for name in names:
        (target / name).parent.mkdir(exist_ok=True)
        shutil.copy(folder / name, target / name)
    return target


def test_every_form_gives_ultranests_own_evidence(real, tmp_path):
    sampler, folder = real
    run = load(folder)
    assert estimate(run).log_z == pytest.approx(sampler.results["logz"], abs=0.03)
    assert abs(estimate(run).log_z - TRUTH) < 3 * estimate(run).log_z_err
    assert run.names == ("x", "y", "xy", "xx")
    assert np.array_equal(run.unit_positions, run.positions[:, :2])
    assert not check(run).flagged
    for source in (sampler, sampler.results, dump({"fit": sampler.results}, tmp_path / "a.pkl")):
        assert_same_evidence(source, run)
        assert (load(source).names, load(source).reported) == (run.names, run.reported)
        assert load(source).unit_positions.shape == run.unit_positions.shape
    assert np.array_equal(load(sampler).birth_logl, run.birth_logl)
    assert load(sampler).sampler_version == ultranest.__version__
    assert all(load(path) == run for path in (folder / "chains").iterdir())
    assert [row["path"] for row in nestvar.catalogue(folder)] == [str(folder)]


@pytest.mark.parametrize("names", [(POINTS,), (RUN,), (POSTERIOR, INFO), (POSTERIOR, RUN)])
def test_the_few_files_that_people_keep(names, real, tmp_path):
    folder = kept(real[1], tmp_path, *names)
    for source in (folder, folder / names[0]):
        assert_same_evidence(source, real[1])
        assert not check(source).flagged


def test_files_taken_out_of_their_folder(real, tmp_path):
    folder = real[1]
    alone = load(shutil.copy(folder / POINTS, tmp_path / "fit.h5"))
    assert np.array_equal(alone.unit_positions, load(folder).unit_positions)
    assert_same_evidence(alone, folder)
    table = load(shutil.copy(folder / POSTERIOR, tmp_path / "fit.txt"))
    if table.logl[0] == -1e100:  # the count on the floor is lost with the weights
        assert check(table)["source"].status == "warn"
    else:
        assert_same_evidence(table, folder)
    assert reported_only(shutil.copy(folder / INFO, tmp_path)).log_z == real[0].results["logz"]
    with pytest.raises(InputError, match="equal-weight"):
        load(shutil.copy(folder / "chains" / "equal_weighted_post.txt", tmp_path))


@pytest.mark.parametrize("rows", [slice(30, None), slice(-90), slice(None, None, 2)])
@pytest.mark.parametrize("table", [RUN, POSTERIOR])
def test_no_damaged_table_passes(table, rows, real, tmp_path):
    path = kept(real[1], tmp_path, table, INFO) / table
    edit(path, lambda lines: [lines[0], *lines[1:][rows]])
    assert is_flagged(path) or abs(estimate(load(path)).log_z - real[0].results["logz"]) < 0.03


def test_a_sampler_that_has_not_run():
    with pytest.raises(InputError, match=r"run\(\)"):
        load(ultranest.ReactiveNestedSampler(["x", "y"], narrow))
