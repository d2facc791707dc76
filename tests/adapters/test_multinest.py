"""MultiNest's files, as the real sampler wrote them (data/fortran/make.py), and damaged."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

import nestvar
from fortran_files import DAMAGE, edit, is_flagged, reported_only, unpacked
from helpers import assert_same_evidence
from nestvar import InputError, check, estimate, load
from nestvar.analysis.queries import analyse
from nestvar.loading import ReadOptions, read


def test_a_real_run_gives_multinests_own_evidence(tmp_path):
    run = load(unpacked(tmp_path, "one-"))
    assert (run.n_points, len(run.live_logl), run.n_calls) == (332, 40, 1302)
    assert estimate(run).log_z == pytest.approx(run.reported[0], abs=0.03)
    assert estimate(run, "skilling").log_z_err == pytest.approx(run.reported[1], rel=0.01)
    assert 20 * run.unit_positions - 10 == pytest.approx(run.positions)
    assert "-6.123 +/- 0.061" in check(run)["importance_sampling"].message
    assert not check(run).flagged
    assert estimate(run, "measured").log_z == pytest.approx(-math.log(400), abs=0.05)


def test_any_file_names_the_run_and_a_catalogue_counts_it_once(tmp_path):
    root = unpacked(tmp_path, "one-")
    Path(root + "params.json").write_text(json.dumps(["mass", "radius"]))
    run = load(root)
    assert run.names == ("mass", "radius")
    assert all(load(path) == run for path in tmp_path.iterdir())
    others = [unpacked(tmp_path, "five-"), unpacked(tmp_path, "chord")]
    assert sorted(row["path"] for row in nestvar.catalogue(tmp_path)) == sorted([root, *others])


def test_a_folder_as_the_root(tmp_path):
    run = load(unpacked(tmp_path, "one-"))
    for path in list(tmp_path.iterdir()):
        path.rename(tmp_path / path.name.removeprefix("one-"))
    assert load(tmp_path) == load(tmp_path / ".txt") == run


def test_the_weights_and_stats_give_the_same_run(tmp_path):
    whole = load(unpacked(tmp_path / "all", "one-"))
    root = unpacked(tmp_path, "one-", ".txt", "stats.dat")
    assert len(np.loadtxt(root + ".txt")) == 292
    assert load(root + ".txt").n_points == whole.n_points
    assert_same_evidence(root, whole)
    ours, theirs = (analyse(source).parameters(0)["var_0"] for source in (root, whole))
    assert ours["mean"] == pytest.approx(theirs["mean"])
    assert ours["mean_err"] == pytest.approx(theirs["mean_err"], rel=0.3)
    edit(root + ".txt", lambda lines: lines[::2])
    assert "weights" in reported_only(root).reason


def test_stats_alone_is_a_reported_evidence(tmp_path):
    found = reported_only(unpacked(tmp_path, "one-", "stats.dat") + "stats.dat")
    assert (found.log_z, found.log_z_err) == pytest.approx((-5.64766, 0.36539), abs=1e-5)
    assert "5 modes" in reported_only(unpacked(tmp_path, "five-", "stats.dat")).notes[0].message


def test_posterior_files_alone_are_refused_with_the_cause(tmp_path):
    with pytest.raises(InputError, match=r"starting volume.*stats\.dat"):
        load(unpacked(tmp_path, "one-", ".txt") + ".txt")
    draws = np.random.default_rng(0).normal(size=(50, 3))
    np.savetxt(tmp_path / "a-post_equal_weights.dat", draws)
    with pytest.raises(InputError, match=r"equal-weight.*ev\.dat"):
        load(tmp_path / "a-post_equal_weights.dat")


@pytest.mark.parametrize("name", ["prev.dat", "mystats.dat", "a_dead.txt", "a.stats"])
def test_a_table_with_a_name_like_a_samplers_is_a_table(name, tmp_path):
    (tmp_path / name).write_text("logl,nlive\n-9.1,2\n-4.0,2\n-2.5,2\n-1.9,1\n")
    assert read(tmp_path / name, ReadOptions())[0] == "table"


def test_exponents_without_their_e(tmp_path):
    root = unpacked(tmp_path, "one-", "ev.dat", "phys_live.points")
    before = estimate(load(root))
    first = "    0.4671-309   -0.1D+01   -0.1000+101 "
    edit(root + "ev.dat", lambda lines: [first + lines[0][84:], *lines[1:]])
    run = load(root)
    assert (*run.positions[0], run.logl[0]) == (0.4671e-309, -1.0, -1e100)
    assert estimate(run) == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_that_an_editor_saved_again(encoding, tmp_path):
    root = unpacked(tmp_path, "five-", "ev.dat", "phys_live.points", "stats.dat")
    run = load(root)
    for path in tmp_path.iterdir():
        path.write_text(path.read_text() + "\n", encoding, newline="\r\n")
    assert load(root) == run


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("ending", ["ev.dat", "phys_live.points"])
@pytest.mark.parametrize("name", ["one-", "five-"])
def test_no_damaged_file_passes(name, ending, damage, tmp_path):
    root = unpacked(tmp_path, name, "ev.dat", "phys_live.points", "stats.dat")
    assert not is_flagged(root)
    edit(root + ending, DAMAGE[damage])
    assert is_flagged(root)


def test_a_missing_tail_shows_without_stats(tmp_path):
    root = unpacked(tmp_path, "one-", "ev.dat", "phys_live.points")
    edit(root + "ev.dat", lambda lines: lines[:-120])
    assert "leaps" in check(root).flagged["source"].message
    Path(root + "phys_live.points").unlink()
    assert check(root)["converged"].status != "pass"


def test_a_real_tree_is_the_one_in_resume_dat(tmp_path):
    root = unpacked(tmp_path, "five-")
    stated = re.findall(r"[TF] [TF] +(\d+) +(\d+)", Path(root + "resume.dat").read_text())
    analysis = analyse(root)
    assert analysis.run.node_parents == tuple(int(parent) - 1 for parent, _ in stated)
    modes = sorted(analysis.mode_evidences, key=lambda mode: mode.n_live)
    assert [mode.n_live for mode in modes] == sorted(int(n) for _, n in stated if int(n))
    local = re.findall(r"(?m)^Local Log-Evidence +(\S+)", Path(root + "stats.dat").read_text())
    assert sorted(mode.log_z for mode in modes) == pytest.approx(sorted(map(float, local)), abs=0.1)
    assert analysis.estimate().log_z == pytest.approx(analysis.run.reported[0], abs=0.05)


def write_history(root, history, final):
    """Write by MultiNest's rules. Each phase has its rounds, counts, and new nodes' parents."""
    log_density, level, rows = {1: -math.log(history[0][1][1])}, 0.0, []
    for n_rounds, counts, parents in history:
        log_density |= {child: log_density[parent] for child, parent in parents.items()}
        for _ in range(n_rounds):
            for node, n in counts.items():
                level += 0.01
                rows.append(
                    (level, level, log_density[node] + math.log(n * math.sinh(1 / n)), node)
                )
                log_density[node] -= 1 / n
    np.savetxt(f"{root}ev.dat", rows, "%.17E %.17E %.17E %d")
    nodes = np.repeat(list(final), list(final.values()))
    logl = level + 1 + np.arange(len(nodes)) / 1000
    np.savetxt(f"{root}phys_live.points", np.column_stack([logl, logl, nodes]), "%.17E %.17E %d")


@pytest.mark.parametrize("n_last", [0, 1, 2, 20])
def test_a_node_that_keeps_some_points_and_splits_again(n_last, tmp_path):
    final = {1: 20, 2: 30, 3: 10}
    history = [(15, {1: 60}, {}), (30, {1: 30, 2: 30}, {2: 1}), (n_last, final, {3: 1})]
    write_history(tmp_path / "a-", history, final)
    tree = analyse(tmp_path / "a-").tree
    assert [(node.parent, node.size, len(node.dead)) for node in tree.nodes] == [
        (-1, 60, 15),
        (0, 30, 30),
        (0, 30, 30 + n_last),
        (1, 20, n_last),
        (1, 10, n_last),
    ]
