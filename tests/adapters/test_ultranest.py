"""UltraNest, run here: its folder, each of its files, its result and the sampler."""

import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest

import nestvar
from fortran_files import edit, is_flagged, reported_only
from helpers import SHARED, assert_same_evidence, dump, needs_shared, python
from nestvar import InputError, check, estimate, load
from nestvar_adapters import toolkit

ultranest = pytest.importorskip("ultranest")
TRUTH = np.log(2 * np.pi * 0.01**2)
POINTS, INFO = "results/points.hdf5", "info/results.json"
RUN, POSTERIOR = "chains/run.txt", "chains/weighted_post.txt"


def narrow(p):
    """So steep that the first weights underflow."""
    return -((p[0] - 0.5) ** 2 + (p[1] - 0.5) ** 2) / (2 * 0.01**2)


def floored(p):
    return narrow(p) if abs(p[0] - 0.5) < 0.15 else -1e100


def mostly_zero(p):
    """Zero likelihood on 45% of the prior: its first draws there are not replaced."""
    return broad(p) if abs(p[0] - 0.5) < 0.275 else -1e300


def sloped(p):
    """UltraNest's own advice for a forbidden region, here on both sides of -1e300."""
    return broad(p) if abs(p[0] - 0.5) < 0.2 else -1e300 * (0.7 + abs(p[0] - 0.5))


def broad(p):
    return -((p[0] - 0.5) ** 2 + (p[1] - 0.5) ** 2) / (2 * 0.05**2)


def with_derived(unit):
    """Every column lies between 0 and 1, so only their dependence tells where the cube ends."""
    return np.array([*unit, unit[0] * unit[1], unit[0] ** 2])


def finished(likelihood, folder, names=("x", "y"), transform=with_derived, derived=("xy", "xx")):
    np.random.seed(1)  # noqa: NPY002 (UltraNest draws from the global state)
    sampler = ultranest.ReactiveNestedSampler(
        list(names), likelihood, transform, list(derived), log_dir=str(folder), resume="overwrite"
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


@pytest.mark.filterwarnings("ignore:overflow encountered in square")
@pytest.mark.parametrize("likelihood", [mostly_zero, sloped])
def test_a_likelihood_of_minus_1e300_keeps_ultranests_counts(likelihood, tmp_path):
    sampler = finished(likelihood, tmp_path / "run")
    stated = np.loadtxt(tmp_path / "run" / RUN, skiprows=1, usecols=3)
    alone = [shutil.copy(tmp_path / "run" / name, tmp_path) for name in (POINTS, RUN)]
    for source in (tmp_path / "run", tmp_path / "run" / RUN, *alone, sampler, sampler.results):
        run = load(source)
        assert np.array_equal(run.n_live, stated[: len(run.logl)])
        assert estimate(run).log_z == pytest.approx(sampler.results["logz"], abs=0.03)
        assert not check(run, quick=True).flagged


@needs_shared
def test_the_shared_run_with_a_floor_starts_with_all_its_first_draws():
    run = load(SHARED / "evidence-cases" / "samplers" / "ultranest-floor")
    assert run.n_live[0] == 207
    assert estimate(run).log_z == pytest.approx(run.reported[0], abs=0.03)


def test_a_warm_start_is_flagged_in_every_form(tmp_path):
    cold = finished(broad, tmp_path / "cold", transform=np.copy, derived=())
    assert "warm_start" not in check(shutil.copy(tmp_path / "cold" / POINTS, tmp_path), quick=True)
    earlier = tmp_path / "cold" / "chains" / "weighted_post_untransformed.txt"
    names, likelihood, transform, _ = ultranest.integrator.warmstart_from_similar_file(
        str(earlier), cold.paramnames, broad, np.copy
    )
    warm = finished(likelihood, tmp_path / "warm", names, transform, ())
    alone = [shutil.copy(tmp_path / "warm" / name, tmp_path) for name in (POINTS, POSTERIOR, INFO)]
    for source in (tmp_path / "warm", warm, warm.results, *alone):
        assert check(source, quick=True)["warm_start"].status == "warn"


PAUSING_RUN = """
import sys
import numpy as np
import ultranest

n_calls = 0

def likelihood(p):
    global n_calls
    n_calls += 1
    if n_calls == 400:
        print("paused", flush=True)
        sys.stdin.readline()
    return -((p - 0.5) ** 2).sum() / (2 * 0.01**2)

np.random.seed(1)
sampler = ultranest.ReactiveNestedSampler(
    ["x", "y"], likelihood, log_dir=sys.argv[1], resume="overwrite"
)
sampler.run(min_num_live_points=64, min_ess=0, dlogz=5, dKL=5, max_num_improvement_loops=0,
            show_status=False, viz_callback=False)
"""


def test_a_run_is_read_while_ultranest_holds_it_open(tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    command = [sys.executable, "-c", PAUSING_RUN, str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as job:
        assert "paused\n" in job.stdout
        with pytest.raises(OSError, match="lock"):
            h5py.File(tmp_path / POINTS, "r")
        before = (tmp_path / POINTS).read_bytes()
        early = load(tmp_path)
        assert (tmp_path / POINTS).read_bytes() == before
        job.communicate("\n")
    assert job.returncode == 0
    final = load(tmp_path)
    assert len(early.live_logl) == 64
    assert 64 < len(early.logl) < len(final.logl)
    assert np.array_equal(early.logl, final.logl[: len(early.logl)])
    assert early.n_points <= early.n_calls <= 400
    assert check(early, quick=True)["converged"].status == "fail"
    assert not check(final, quick=True).flagged


def test_reading_does_not_lock_a_sampler_out(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["points"] = np.ones((2, 5))
    with toolkit.open_hdf5(tmp_path / "a.h5") as root:
        python("import h5py, sys; h5py.File(sys.argv[1], 'a').close()", tmp_path / "a.h5")
        assert root["points"].shape == (2, 5)
