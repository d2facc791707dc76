"""PolyChord's files, as the real sampler wrote them (data/fortran/make.py), and damaged."""

import math
from pathlib import Path

import numpy as np
import pytest

import nestvar
from fortran_files import DAMAGE, edit, is_flagged, reported_only, unpacked
from helpers import assert_same_evidence
from nestvar import InputError, check, estimate, load


@pytest.mark.parametrize(
    "endings",
    [
        (),
        ("_dead-birth.txt", ".stats"),
        ("_dead.txt", ".txt", ".stats"),
        ("_dead.txt", "_phys_live.txt", ".stats"),
        (".txt", ".stats"),
    ],
)
def test_each_set_of_files_gives_polychords_own_evidence(endings, tmp_path):
    root = unpacked(tmp_path, "chord", *endings)
    run = load(root)
    assert (run.n_points, run.n_live[0], run.n_live[-1], run.n_calls) == (412, 90, 30, 15210)
    assert (estimate(run).log_z, estimate(run).log_z_err) == pytest.approx(run.reported, abs=1e-3)
    assert not check(run).flagged
    assert all(load(path) == run for path in tmp_path.iterdir())
    assert [row["path"] for row in nestvar.catalogue(tmp_path)] == [root]


def test_counts_that_nothing_confirms_are_not_guessed(tmp_path):
    root = unpacked(tmp_path, "chord", "_dead.txt")
    with pytest.raises(InputError, match="--n-live"):
        load(root)
    assert "nprior" in check(load(root, n_live=30)).flagged["source"].message
    unpacked(tmp_path, "chord", ".stats")
    assert "number of live points" in reported_only(root).reason
    Path(root + ".prior_info").write_text("nprior = 90\nndiscarded = 90\n")
    assert estimate(load(root)).log_z == pytest.approx(load(root).reported[0], abs=1e-3)


def test_stats_alone_is_a_reported_evidence(tmp_path):
    found = reported_only(unpacked(tmp_path, "chord", ".stats") + ".stats")
    assert (found.log_z, found.log_z_err) == pytest.approx((-6.51435, 0.42917), abs=1e-5)


@pytest.mark.parametrize(
    ("ending", "cause"), [("_equal_weights.txt", "equal-weight"), (".txt", "starting volume")]
)
def test_posterior_files_alone_are_refused_with_the_cause(ending, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(unpacked(tmp_path, "chord", ending) + ending)


@pytest.mark.parametrize("endings", [(), ("_dead.txt", ".txt", ".stats")])
def test_prior_info_gives_the_starting_volume(endings, tmp_path):
    root = unpacked(tmp_path, "chord", *endings)
    whole = load(root)
    info = "nprior =   50\nndiscarded =   50\nnprior =           90\nndiscarded =          900\n"
    Path(root + ".prior_info").write_text(info)
    run = load(root)
    assert run.log_x0 == pytest.approx(math.log(0.1))
    assert run.reported == whole.reported
    assert "prior_info" in check(run)["starting_volume"].message
    assert not check(run).flagged


def test_the_prior_info_of_another_run_is_not_used(tmp_path):
    root = unpacked(tmp_path, "chord")
    Path(root + ".prior_info").write_text("nprior = 50\nndiscarded = 500\n")
    assert load(root).log_x0 == 0
    assert check(root)["starting_volume"].status == "warn"


def test_cobayas_layout(tmp_path):
    raw = unpacked(tmp_path / "chord_polychord_raw", "chord")
    Path(raw + ".paramnames").write_text("omega_m\t\\Omega_m\nlogprior__0*\t\\pi\n")
    (tmp_path / "chord.logZ").write_text("# log-evidence\nlogZ: -6.5\nlogZstd: 0.43\n")
    (tmp_path / "chord.1.txt").write_text("# weight minuslogpost omega_m\n1.0 2.0 0.3\n")
    for name in ("chord", "chord.logZ", "chord.1.txt", "chord_polychord_raw"):
        assert load(tmp_path / name) == load(raw)
    assert load(raw).names == ("omega_m", "logprior__0")
    assert [row["path"] for row in nestvar.catalogue(tmp_path)] == [str(tmp_path / "chord")]
    Path(raw).parent.rename(tmp_path / "elsewhere")
    assert reported_only(tmp_path / "chord").log_z == -6.5


@pytest.mark.parametrize("ending", ["_dead-birth.txt", "_dead.txt"])
def test_swapped_columns_are_named(ending, tmp_path):
    path = unpacked(tmp_path, "chord", ending) + ending
    np.savetxt(path, np.loadtxt(path)[:, [0, 1, 3, 2] if "birth" in ending else [1, 2, 0]])
    with pytest.raises(InputError, match="swapped"):
        load(path)


def test_a_logzero_of_the_users_own(tmp_path):
    path = unpacked(tmp_path, "chord", "_dead-birth.txt") + "_dead-birth.txt"
    run, rows = load(path), np.loadtxt(path)
    np.savetxt(path, np.maximum(rows, -1e10))
    assert_same_evidence(path, run)
    assert np.array_equal(load(path).birth_logl, run.birth_logl)


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("ending", ["_dead-birth.txt", "_dead.txt"])
def test_no_damaged_file_passes(ending, damage, tmp_path):
    root = unpacked(tmp_path, "chord", ending, ".txt", ".stats")
    edit(root + ending, DAMAGE[damage])
    assert is_flagged(root)


def cobaya_folder(folder, log_z_shift, error=None):
    """The run as Cobaya lays it out when `output` is a folder, with a .logZ file."""
    root = unpacked(folder / "polychord_raw", "chord")
    log_z, own_error = load(root).reported
    for path in list(Path(root).parent.iterdir()):
        path.rename(path.with_name(path.name.removeprefix("chord")))
    (folder / ".logZ").write_text(f"logZ: {log_z + log_z_shift}\nlogZstd: {error or own_error}\n")
    (folder / "1.txt").write_text("# weight minuslogpost omega_m\n1.0 2.0 0.3\n")
    return log_z


@pytest.mark.parametrize("info", ["nprior = 90\nndiscarded = 900\n", ""])
def test_cobayas_own_evidence_is_the_reported_one(info, tmp_path):
    raw_log_z = cobaya_folder(tmp_path, math.log(0.1))
    (tmp_path / "polychord_raw" / ".prior_info").write_text(info)
    run = load(tmp_path)
    assert (run.reported[0], run.log_x0) == pytest.approx((raw_log_z + math.log(0.1), -2.302585))
    assert "as Cobaya's .logZ does" in check(run)["starting_volume"].message
    assert not check(run).flagged
    for name in (".logZ", "1.txt", "polychord_raw", "polychord_raw/.stats"):
        assert load(tmp_path / name) == run
    assert [row["path"] for row in nestvar.catalogue(tmp_path)] == [str(tmp_path)]


def test_the_logz_file_of_another_run_is_not_used(tmp_path):
    raw_log_z = cobaya_folder(tmp_path, -1.0, error=0.2)
    assert (load(tmp_path).reported[0], load(tmp_path).log_x0) == (raw_log_z, 0)
