"""Files that MultiNest and PolyChord were still writing (data/fortran/make.py), or spoiled."""

import zipfile
from pathlib import Path

import numpy as np
import pytest

from fortran_files import edit, unpacked
from helpers import DATA, SHARED, assert_same_evidence, needs_shared
from nestvar import InputError, check, estimate, load


@pytest.fixture
def moments(tmp_path):
    """A folder for each moment at which the files were copied, named by the likelihood calls."""
    with zipfile.ZipFile(DATA / "fortran" / "running.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def flags(source):
    return {name: found.message for name, found in check(source, quick=True).flagged.items()}


@pytest.mark.parametrize(("root", "calls"), [("850/mn-", 850), ("7000/pc", 7000)])
def test_an_unfinished_run_is_flagged_only_as_unfinished(root, calls, moments):
    """MultiNest's stats.dat is then out of date, and its importance-sampling evidence garbage."""
    before = {path: path.stat().st_mtime_ns for path in moments.rglob("*")}
    run = load(moments / root)
    assert flags(run).keys() - {"effective_samples"} == {"converged"}
    assert 0.8 * calls < run.n_calls <= calls
    assert run.unit_positions is not None
    assert {path: path.stat().st_mtime_ns for path in moments.rglob("*")} == before


@pytest.mark.parametrize("n_bytes", [1, 5, 60, 117, 118, 119, 1000, None])
def test_multinest_while_it_appends_dead_points(n_bytes, moments):
    path = moments / "850" / "mn-ev.dat"
    expected, later = load(path), (moments / "1000" / "mn-ev.dat").read_bytes()
    path.write_bytes(later[: n_bytes and path.stat().st_size + n_bytes])
    run = load(path)
    assert np.array_equal(run.positions, expected.positions)
    assert estimate(run) == estimate(expected)


@pytest.mark.parametrize("n_bytes", [0, 30, 100, 1000])
def test_multinest_while_it_rewrites_the_live_points(n_bytes, moments):
    path = moments / "850" / "mn-phys_live.points"
    expected = load(path)
    path.write_bytes(path.read_bytes()[:n_bytes])
    run = load(path)
    assert (run.logl.tolist(), len(run.live_logl)) == (expected.logl.tolist(), 0)
    assert "converged" in flags(run)


@pytest.mark.parametrize("n_bytes", [0, 30, 97, 1000])
@pytest.mark.parametrize("ending", ["_dead-birth.txt", "_phys_live-birth.txt"])
def test_polychords_resume_file_stands_in_for_files_being_rewritten(ending, n_bytes, moments):
    expected = load(moments / "9000" / "pc")
    for name in ("pc.resume", "pc_phys_live-birth.txt", f"pc{ending}"):
        (moments / "7000" / name).write_bytes((moments / "9000" / name).read_bytes())
    path = moments / "7000" / f"pc{ending}"
    path.write_bytes(path.read_bytes()[:n_bytes])
    run = load(moments / "7000" / "pc")
    assert np.array_equal(run.birth_logl, expected.birth_logl)
    assert (estimate(run), run.n_calls) == (estimate(expected), expected.n_calls)
    assert "source" not in flags(run)


def test_a_resume_file_alone_is_a_run(moments):
    expected = load(moments / "9000" / "pc")
    assert_same_evidence((moments / "9000" / "pc.resume").rename(moments / "a.resume"), expected)


@pytest.mark.parametrize(
    ("name", "ending"), [("one-", "ev.dat"), ("chord", "_dead-birth.txt"), ("chord", "_dead.txt")]
)
def test_a_half_written_last_line_is_left_out_and_named(name, ending, tmp_path):
    others = ("phys_live.points",) if name == "one-" else ("_phys_live.txt",)
    root = unpacked(tmp_path, name, ending, *others)
    edit(root + ending, lambda lines: [*lines[:-1], lines[-1][:-4]])
    assert f"{name}{ending} ends in the middle of a line" in flags(root)["source"]


def spoil(path, rows, column, value=6e-291):
    table = np.loadtxt(path)
    table[rows, column] = value
    np.savetxt(path, table)


@pytest.mark.parametrize(("rows", "named"), [(slice(35, 40), "36 to 40"), ([2, 9], "3, 10")])
def test_garbage_live_points_are_named_and_left_out(rows, named, tmp_path):
    root = unpacked(tmp_path, "one-")
    whole = load(root)
    spoil(root + "phys_live.points", rows, -2)
    found = check(root, quick=True)
    assert (list(found.flagged), found.verdict) == (["source"], "fail")
    assert f"one-phys_live.points ({named}) have a garbage ln L" in found["source"].message
    assert estimate(load(root)).log_z == pytest.approx(estimate(whole).log_z, abs=0.03)
    spoil(root + "phys_live.points", slice(None), -2)
    assert "40 row(s)" in flags(root)["source"]


@pytest.mark.parametrize(
    ("name", "ending", "column"),
    [("one-", "ev.dat", -3), ("five-", "phys_live.points", -2), ("chord", "_dead-birth.txt", -2)],
)
def test_garbage_that_cannot_be_left_out_is_refused(name, ending, column, tmp_path):
    root = unpacked(tmp_path, name)
    spoil(root + ending, [-1], column)
    with pytest.raises(InputError, match=f"{Path(root).name}{ending} .* garbage ln L"):
        load(root)


def test_a_flat_top_that_approaches_zero_is_no_garbage(tmp_path):
    root = unpacked(tmp_path, "one-", "ev.dat", "phys_live.points")
    for ending, column in (("ev.dat", -3), ("phys_live.points", -2)):
        spoil(root + ending, slice(None), column, np.loadtxt(root + ending)[:, column] - 1)
    spoil(root + "phys_live.points", slice(None), -2, -np.logspace(-3, -290, 40))
    assert len(load(root).live_logl) == 40


@needs_shared
def test_the_run_whose_disk_was_full_is_not_told_to_run_on():
    root = SHARED / "evidence-cases" / "small" / "mn-diskfull" / "1-"
    assert list(flags(root)) == ["source"]
    assert "(181 to 200)" in flags(root)["source"]
    assert estimate(load(root)).log_z == pytest.approx(-11.99146, abs=0.3)
